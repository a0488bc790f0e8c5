"""A wearer's resting values in their stored form: floats by `signal/row`, whatever the arithmetic.

A Q16 value is exact as a float, so either path can take up the other's baseline.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cogrig.baseline.estimator_baseline import Reference
from cogrig.core.signals import Floats
from cogrig.dsp.eeg.tracker import BANDS
from cogrig.portable.arithmetic import Arithmetic
from cogrig.portable.baseline import Measurement, RestTotals
from cogrig.portable.resting_level import FAR_EEG, RestingLevel

Rows = Mapping[str, tuple[str, ...]]
Tick = tuple[Rows, Mapping[str, Measurement]]
"""Each signal's row names, and its measurement."""

_SPREAD, _BLINKS = "spread/eeg", "blinks/eeg"


def _totals(
    a: Arithmetic, tables: Mapping[tuple[str, ...], list[Measurement]], names: list[str]
) -> RestTotals:
    """As `RestTotals.add` would give them, but at once, and for recordings whose rows differ."""
    totals = RestTotals(a, len(names), next(iter(tables.values()))[0].values.shape[1])
    for rows, table in tables.items():
        at = [names.index(name) for name in rows]
        values, weights = np.array([m.values for m in table]), np.array([m.weights for m in table])
        weighted = a.times(values, weights[:, :, None])
        totals.sums[at] += weighted.sum(axis=0)
        totals.squares[at] += a.times(weighted, values).sum(axis=0)
        totals.weights[at] += weights.sum(axis=0)
        totals.usable_ticks[at] += np.count_nonzero(weights, axis=0)
        totals.ticks += len(table)
        totals.blinking_ticks += sum(m.blinking for m in table)
    return totals


def summarise(a: Arithmetic, ticks: Sequence[Tick]) -> Reference:
    """A row with too little usable rest is left out."""
    signals: dict[str, dict[tuple[str, ...], list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    for rows, measured in ticks:
        for signal, measurement in measured.items():
            signals[signal][rows[signal]].append(measurement)
    reference: Reference = {}
    for signal, tables in signals.items():
        names = list(dict.fromkeys(name for rows in tables for name in rows))
        totals = _totals(a, tables, names)
        found = zip(names, a.real(totals.means()), known := totals.known(), strict=True)
        reference |= {f"{signal}/{name}": means for name, means, is_known in found if is_known}
        if signal == "eeg" and known.any():
            reference |= {_SPREAD: a.real(totals.spread()), _BLINKS: np.array([a.real(totals.blink_share())])}
    return reference


def resting_level(a: Arithmetic, reference: Reference, signal: str, rows: Sequence[str]) -> RestingLevel:
    keys, nothing = [f"{signal}/{name}" for name in rows], np.zeros(BANDS if signal == "eeg" else 1)
    values = [reference.get(key, nothing) for key in keys]
    taken = [reference.get(f"taken/{key}", row) for key, row in zip(keys, values, strict=True)]
    level = RestingLevel(a, signal, a.table(taken), a.table([key in reference for key in keys]))
    level.values = a.table(values)
    if signal == "eeg" and _SPREAD in reference:
        level.spread, level.blink_share = a.table(reference[_SPREAD]), a.number(reference[_BLINKS][0])
    return level


def store_drift(
    a: Arithmetic, level: RestingLevel, reference: Reference, signal: str, rows: Sequence[str]
) -> None:
    """Write a level back, so that whoever inherits or stores the reference has the drift too."""
    for name, values in zip(rows, a.real(level.values), strict=True):
        if (key := f"{signal}/{name}") in reference:
            reference.setdefault(f"taken/{key}", reference[key])
            reference[key] = values


def unlike(a: Arithmetic, rest: RestingLevel, calibrated: Floats) -> bool:
    """Whether a baseline's EEG spectra, gain apart, are far from those (channels, bands) of a calibration."""
    difference = (a.real(rest.values) - calibrated)[(rest.known > 0) & calibrated.any(axis=1)]
    return bool(len(difference)) and float(np.median(difference.std(axis=1))) > FAR_EEG
