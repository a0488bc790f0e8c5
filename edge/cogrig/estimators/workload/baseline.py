"""A wearer's resting values, averaged over the usable ticks of each row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cogrig.dsp.eeg import BANDS
from cogrig.estimators.workload.features import Measurement
from cogrig.signals import TICKS_PER_SECOND, Floats

LEAST_USABLE_S = 10.0


class Baseline:
    def __init__(self) -> None:
        self._sums: dict[tuple[str, tuple[str, ...]], tuple[Floats, Floats]] = {}

    def add(self, rows: Mapping[str, tuple[str, ...]], measured: Mapping[str, Measurement]) -> None:
        for signal, (values, weights) in measured.items():
            total, count = self._sums.setdefault(
                (signal, rows[signal]), (np.zeros_like(values), np.zeros_like(weights))
            )
            total += values * weights[:, None]
            count += weights

    def of(self, signal: str, rows: Sequence[str]) -> Measurement:
        """The resting values of these rows. A row with too little usable rest has a weight of 0."""
        total, count = np.zeros((len(rows), BANDS if signal == "eeg" else 1)), np.zeros(len(rows))
        for (each, names), (sums, counts) in self._sums.items():
            for i, name in enumerate(rows):
                if each == signal and name in names:
                    total[i] += sums[names.index(name)]
                    count[i] += counts[names.index(name)]
        enough = count >= LEAST_USABLE_S * TICKS_PER_SECOND
        return Measurement(total / np.maximum(count, 1e-9)[:, None], enough.astype(float))
