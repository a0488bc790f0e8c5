"""A wearer's resting values, averaged over the usable ticks of each row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cogrig.dsp.eeg import BANDS
from cogrig.estimators.keeper import Reference
from cogrig.estimators.workload.features import Measurement
from cogrig.signals import TICKS_PER_SECOND, Floats

LEAST_USABLE_S = 10.0

Tick = tuple[Mapping[str, tuple[str, ...]], Mapping[str, Measurement]]
"""Each signal's row names, and its measurement."""


def summarise(ticks: Sequence[Tick]) -> Reference:
    """By `signal/row`. A row with too little usable rest is left out."""
    tables: dict[tuple[str, tuple[str, ...]], list[Measurement]] = defaultdict(list)
    for rows, measured in ticks:
        for signal, measurement in measured.items():
            tables[signal, rows[signal]].append(measurement)
    totals: dict[str, Floats] = {}
    counts: dict[str, float] = defaultdict(float)
    for (signal, names), table in tables.items():
        values, weights = np.array([m.values for m in table]), np.array([m.weights for m in table])
        for i, key in enumerate(f"{signal}/{name}" for name in names):
            totals[key] = totals.get(key, 0.0) + weights[:, i] @ values[:, i]
            counts[key] += weights[:, i].sum()
    return {key: totals[key] / n for key, n in counts.items() if n >= LEAST_USABLE_S * TICKS_PER_SECOND}


def resting_rows(reference: Reference, signal: str, rows: Sequence[str]) -> Measurement:
    """The resting values of these rows. One that has none has a weight of 0."""
    nothing = np.zeros(BANDS if signal == "eeg" else 1)
    keys = [f"{signal}/{name}" for name in rows]
    return Measurement(
        np.array([reference.get(key, nothing) for key in keys]),
        np.array([float(k in reference) for k in keys]),
    )
