"""How a change from rest becomes a model's input, as in `workload.features`. Everything is Q16."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.estimators.workload.features import ROWS
from cogrig.fixed import rules
from cogrig.fixed.arithmetic import Ints, Q, constant, divide, quantise, root, saturate, shift
from cogrig.montage import REGIONS, region

_INPUT_LIMIT, _REGION_LIMIT = constant(rules.INPUT_LIMIT), constant(rules.REGION_LIMIT)
_PRESENCE = constant(rules.REGION_PRESENCE)
LOG_LIMIT = 2**14
"""A stored logarithm saturates here, so that it fits 32 bits in Q16."""


class ByRow:
    def __init__(self, signal: str, rows: Sequence[str], trained: Sequence[str], centre: Ints) -> None:
        self._are_channels = signal == "eeg"
        self._index = np.array([rows.index(name) if name in rows else 0 for name in trained])
        self._present = np.array([name in rows for name in trained])
        self._centre = centre

    def inputs(self, change: Ints, weights: Ints) -> Ints:
        bounded = saturate(change[self._index] - self._centre, _INPUT_LIMIT)
        weighed: Ints = bounded * (weights[self._index] * self._present)[:, None]
        return shift(weighed, Q).ravel()

    def quality(self, weights: Ints) -> int:
        used = weights[self._index] * self._present
        if not self._are_channels:
            return int(used[0])
        enough = 100 * np.count_nonzero(used) >= rules.FEWEST_CHANNELS_PERCENT * len(used)
        return root(int(used.sum()) // len(used)) if enough else 0


class ByRegion:
    def __init__(self, channels: Sequence[str]) -> None:
        self._members = np.array([[region(name) == each for name in channels] for each in REGIONS], np.int64)

    def inputs(self, change: Ints, weights: Ints) -> Ints:
        bounded, members = saturate(change, _REGION_LIMIT), self._members * weights
        totals = members.sum(axis=1, keepdims=True)
        overall = divide(weights @ bounded, max(int(weights.sum()), 1))
        departures = (divide(members @ bounded, np.maximum(totals, 1)) - overall) * (totals > 0)
        return np.concatenate([shift(overall, 1), departures.ravel(), _PRESENCE * (totals[:, 0] > 0)])

    def quality(self, weights: Ints) -> int:
        return root(int(weights.sum()) // len(weights))


Layout = ByRow | ByRegion


def layout(calibration: Calibration, signal: str, rows: Sequence[str]) -> Layout:
    montage = calibration.manifest.montage
    if signal == "eeg" and not montage:
        return ByRegion(rows)
    centre = quantise(np.clip(calibration.arrays[f"{signal}_centre"], -LOG_LIMIT, LOG_LIMIT))
    return ByRow(signal, rows, ROWS.get(signal, montage), centre)
