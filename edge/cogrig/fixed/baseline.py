"""Integer resting levels in the node's stored form, so that either path can take up the other's baseline.

A Q16 value is exact as a float, so nothing is lost on the way there and back.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.estimators.keeper import Reference
from cogrig.estimators.workload.baseline import resting_rows
from cogrig.fixed.arithmetic import ONE, quantise
from cogrig.fixed.drift import RestingLevel
from cogrig.fixed.layouts import LOG_LIMIT
from cogrig.fixed.measurement import Measurement, Tick, resting_means
from cogrig.signals import Floats


def summarise(ticks: Sequence[Tick]) -> Reference:
    return {key: means / ONE for key, means in resting_means(ticks).items()}


def calibrated(calibration: Calibration, array: str, channels: Sequence[str]) -> Floats | None:
    """A personal calibration's array, with a row for each of the rig's EEG channels; 0 for a new one."""
    if not calibration.manifest.montage or array not in calibration.arrays:
        return None
    table = np.clip(calibration.arrays[array], -LOG_LIMIT, LOG_LIMIT)
    rows = dict(zip(calibration.manifest.montage, table, strict=True))
    return np.array([rows.get(name, 0 * table[0]) for name in channels])


def resting_level(
    calibration: Calibration, reference: Reference, signal: str, rows: Sequence[str]
) -> RestingLevel:
    values, known = resting_rows(reference, signal, rows)
    taken = [reference.get(f"taken/{signal}/{name}", row) for name, row in zip(rows, values, strict=True)]
    centre = calibrated(calibration, "eeg_centre", rows) if signal == "eeg" else None
    loaded = 0 * values if centre is None else 2 * centre
    return RestingLevel(
        signal, Measurement(quantise(values), quantise(known)), quantise(taken), quantise(loaded)
    )


def store(level: RestingLevel, reference: Reference, signal: str, rows: Sequence[str]) -> None:
    """Write back a level that has drifted."""
    for name, values in zip(rows, level.values, strict=True):
        if (key := f"{signal}/{name}") in reference:
            reference.setdefault(f"taken/{key}", reference[key])
            reference[key] = values / ONE
