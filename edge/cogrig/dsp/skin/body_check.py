"""Tells skin conductance from noise, a fast test signal or a counter."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.artificial import is_counter_or_square

_WINDOW_S = 6.0
_REVIEW_EVERY = 5
_SWING_US, _SWING_SHARE, _SWING_RATE = 0.05, 0.03, 4.0
"""Skin does not keep rising and falling by both of these between samples, at this rate or more."""
_RIPPLE_SHARE = 0.3
_COUNTER_US_PER_S = 0.15


class SkinCheck:
    """After each update, `artefact` says whether the last few seconds cannot have come from skin."""

    def __init__(self, rate: float) -> None:
        self._rate = min(rate, TICKS_PER_SECOND)
        length = max(round(_WINDOW_S * self._rate), 16)
        self._levels: deque[float] = deque(maxlen=length)
        self._ripples: deque[float] = deque(maxlen=length)
        self._count = 0
        self.artefact = False

    def update(self, samples: list[float]) -> None:
        """Take a tick's samples in uS: at least one, and no NaN."""
        # A tick holds whole cycles of 50 and 60 Hz, so its mean is free of hum.
        self._levels.append(fmean(samples))
        self._ripples.append(max(samples) - min(samples))
        self._count += 1
        if self._count % _REVIEW_EVERY == 0:
            # The lower bar keeps noise near the limit from passing now and then.
            self.artefact = self._restlessness() > (0.5 if self.artefact else 1.0) or self._is_counter()

    def _restlessness(self) -> float:
        """How much the level goes both up and down, where 1 is the most that skin does."""
        level = abs(median(self._levels))
        steps = sorted(b - a for a, b in pairwise(self._levels))
        quarter = len(steps) // 4
        swing = min(-steps[quarter], steps[-1 - quarter]) * min(self._rate / _SWING_RATE, 1.0)
        ripple = median(self._ripples) / max(_SWING_US, _RIPPLE_SHARE * level)
        return max(swing / max(_SWING_US, _SWING_SHARE * level), ripple)

    def _is_counter(self) -> bool:
        step = median(abs(b - a) for a, b in pairwise(self._levels))
        return step * self._rate > _COUNTER_US_PER_S and is_counter_or_square(np.array(self._levels))
