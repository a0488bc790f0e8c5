"""Tonic and phasic skin conductance."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from cogrig.core.signals import Floats
from cogrig.dsp.buffers import GapBridge
from cogrig.dsp.filters import Filter, lowpass
from cogrig.dsp.quality import Fault
from cogrig.dsp.skin.body_check import SkinCheck

MIN_RATE = 1.0

_OFF_SKIN_US, _SHORTED_US = 0.01, 100.0
_LEAST_RESPONSE_US = 0.02
_ACTIVITY_S = 3.0
_STALE_S = 2.0
_STUCK_S = 10.0


@dataclass(frozen=True)
class SkinState:
    tonic: float
    """The part below 0.05 Hz, in uS."""
    phasic: float
    """The rest, up to 1 Hz, in uS."""
    activity: float
    """How fast conductance has lately been rising, as a share of its level per second."""
    responses_per_minute: float


class SkinTracker:
    """After each update, `state` is None exactly when `fault` is not GOOD."""

    def __init__(self, rate: float) -> None:
        self._smooth = Filter(lowpass(1.0, rate))
        self._tonic = Filter(lowpass(0.05, rate))
        self._bridge = GapBridge([self._smooth, self._tonic])
        self._check = SkinCheck(rate)
        self._raw = math.nan
        self._seen = self._changed = -math.inf
        self._level = self._trough = self._activity = 0.0
        self._counted = False
        self._responses: deque[float] = deque()
        self._since = self._level_t = 0.0
        self.fault = Fault.GAP
        self.state: SkinState | None = None

    def update(self, t: float, block: Floats) -> None:
        if block.size:
            self._take(t, block)
        elif t - self._seen > _STALE_S:
            self._lose(Fault.GAP)

    def _lose(self, fault: Fault) -> None:
        self.fault, self.state = fault, None

    def _take(self, t: float, block: Floats) -> None:
        present = [value for value in block[0].tolist() if not math.isnan(value)]
        if not present:
            if t - self._seen > _STALE_S:
                self._lose(Fault.GAP)
            return
        low, high = min(present), max(present)
        if high > low or abs(high - self._raw) > 0:
            self._changed = t
        self._raw, self._seen = present[-1], t
        self._check.update(present)
        if high > _SHORTED_US:
            self._lose(Fault.RAILED)
        elif low < _OFF_SKIN_US or t - self._changed > _STUCK_S:
            self._lose(Fault.FLAT)
        elif self._check.artefact:
            self._lose(Fault.ARTEFACT)
        else:
            if self.state is None:
                self._restart(t, present[0])
            self._measure(t, self._bridge(block))

    def _restart(self, t: float, level: float) -> None:
        self._bridge = GapBridge([self._smooth, self._tonic])
        self._level = self._trough = level
        self._since = self._level_t = t
        self._activity = 0.0
        self._responses.clear()

    def _measure(self, t: float, block: Floats) -> None:
        level = max(float(self._smooth(block)[0, -1]), _OFF_SKIN_US)
        tonic = max(float(self._tonic(block)[0, -1]), _OFF_SKIN_US)
        decay = math.exp((self._level_t - t) / _ACTIVITY_S)
        self._activity = self._activity * decay + max(math.log(level / self._level), 0.0) / _ACTIVITY_S
        # A response is one unbroken rise.
        if level <= self._level:
            self._trough, self._counted = level, False
        elif level - self._trough >= _LEAST_RESPONSE_US and not self._counted:
            self._responses.append(t)
            self._counted = True
        while self._responses and self._responses[0] <= t - 60:
            self._responses.popleft()
        self._level, self._level_t = level, t
        per_minute = len(self._responses) * 60 / min(max(t - self._since, 10.0), 60.0)
        self.fault, self.state = Fault.GOOD, SkinState(tonic, level - tonic, self._activity, per_minute)


def split_by_fft(conductance: Floats, rate: float, cutoff: float) -> tuple[Floats, Floats]:
    """The parts of a whole signal (samples,) below and above `cutoff` Hz.

    The signal is mirrored first, so that a drifting level does not become a step where the FFT wraps round.
    """
    mirrored = np.concatenate([conductance, conductance[::-1]])
    slow = np.fft.rfft(mirrored) * (np.fft.rfftfreq(len(mirrored), 1 / rate) < cutoff)
    tonic = np.fft.irfft(slow, len(mirrored))[: len(conductance)]
    return tonic, conductance - tonic
