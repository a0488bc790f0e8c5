"""The size of a pulse wave, which follows the tone of the vessels under the sensor."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import GapBridge
from cogrig.dsp.filters import Filter, highpass, lowpass

_TICKS = 2 * TICKS_PER_SECOND
_FLAT_TICKS = TICKS_PER_SECOND // 2


class PulseSize:
    """After each update, `rms` is over the last 2 s in the sensor's own unit, or None if they had a fault."""

    def __init__(self, rate: float) -> None:
        self._filter = Filter(highpass(0.7, rate) + lowpass(4.5, rate))
        self._bridge = GapBridge([self._filter])
        self._squares: deque[float] = deque(maxlen=_TICKS)
        self._flat = 0
        self.rms: float | None = None

    def update(self, block: Floats) -> None:
        """Take a tick's samples (1, samples)."""
        held = self._bridge(block)
        wave = self._filter(held)[0]
        self._squares.append(float(wave @ wave) / len(wave))
        self._flat = 0 if np.ptp(held) else self._flat + 1
        if self._flat >= _FLAT_TICKS:
            self._squares.clear()
        self.rms = math.sqrt(sum(self._squares) / _TICKS) if len(self._squares) == _TICKS else None
