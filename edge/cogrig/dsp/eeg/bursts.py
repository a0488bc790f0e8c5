"""Finds blinks and jaw clenches: band power far above what is usual for that channel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.core.montage import region
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.quality import Fault, Faults

# Columns: the eyes (1 to 7.5 Hz), and muscle (30 to 44 Hz).
_MEASURES = np.array([[1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1]], float).T
OVER_USUAL = np.array([10.0, 8.0])
LEAST_UV2 = np.array([700.0, 25.0])
SPREAD = 0.4
"""While one channel has a burst, this share of their limit is enough to count the others in."""
MEMORY_S = 30
USUAL = 0.35
"""The quantile. It stays clear of the blinks of a wearer who blinks every other second."""


class Bursts:
    """What lasts for more than about 20 s becomes the usual, so a real change is not shut out."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._frontal = np.array([region(name) in ("prefrontal", "frontal") for name in channels])
        self._seconds = np.full((MEMORY_S, len(channels), 2), np.inf)
        self._limits = self._seconds[0].copy()
        self._found: NDArray[np.bool_] | None = None
        self.blinking = False
        """Whether the latest tick has a slow burst. Nearly all of those are the eyes'."""

    def __call__(self, tick: int, power: Floats, weights: Floats) -> Floats:
        """Take a tick's band power (channels, bands) in uV^2. Returns the weights, with 0 for a burst.

        Any tick may be left out but those that end a second.
        """
        measures = power.dot(_MEASURES)
        if tick % TICKS_PER_SECOND == 0:
            self._learn(tick // TICKS_PER_SECOND, measures, weights)
        over = measures > self._limits
        if not np.count_nonzero(over):
            self._found, self.blinking = None, False
            return weights
        # A channel that is already out, such as one that is railed, says nothing of the others.
        usable = weights > 0
        kinds = usable.dot(over)
        self.blinking = bool(kinds[0])
        self._found = found = (measures > SPREAD * self._limits) & kinds & usable[:, None]
        spared: Floats = weights * ~(found[:, 0] | found[:, 1])
        return spared

    def _learn(self, second: int, measures: Floats, weights: Floats) -> None:
        self._seconds[second % MEMORY_S] = np.where(weights[:, None], measures, np.inf)
        ranked = np.sort(self._seconds, axis=0)
        rank = (USUAL * (ranked[:, :, 0] < np.inf).sum(axis=0)).astype(int)
        self._limits = np.maximum(OVER_USUAL * ranked[rank, np.arange(len(rank))], LEAST_UV2)

    def faults(self) -> Faults:
        """BLINK, MUSCLE, ARTEFACT (a slow burst that is not at the front) or GOOD for each channel."""
        faults = np.zeros(len(self._frontal), np.int8)
        if self._found is not None:
            slow, fast = self._found.T
            faults[slow] = Fault.BLINK if (slow & self._frontal).any() else Fault.ARTEFACT
            faults[fast & ~(slow & self._frontal)] = Fault.MUSCLE
        return faults
