"""How much an accelerometer is moving."""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from cogrig.dsp.buffers import Window
from cogrig.signals import Floats


class Movement(IntEnum):
    """How fit a moment is to stand for rest."""

    STILL = 0
    RESTLESS = 1
    ACTIVE = 2


class MotionTracker:
    def __init__(self, rate: float, channels: int) -> None:
        self._window = Window(channels, max(round(2 * rate), 2), before=math.nan)
        self.update = self._window.extend

    @property
    def rms(self) -> float | None:
        """The RMS acceleration about its mean (gravity) over 2 s, in g; None in a gap."""
        samples: Floats = self._window.samples
        whole = samples[:, ~np.isnan(samples).any(axis=0)]
        if whole.shape[1] < max(samples.shape[1] / 2, 2):
            return None
        return math.sqrt(whole.var(axis=1).sum())
