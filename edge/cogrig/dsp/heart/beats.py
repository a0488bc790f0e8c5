"""Beat times from an ECG lead or a pulse wave."""

from __future__ import annotations

import math
from collections import deque
from functools import cache
from statistics import median

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import GapBridge, Window
from cogrig.dsp.filters import Filter, FilterBank, highpass, lowpass, mains_notch
from cogrig.dsp.heart.qrs import FRAMES_PER_SECOND, QrsPicker
from cogrig.dsp.heart.qrs_shape import QrsShapeCheck

MIN_ECG_RATE = 100.0
MIN_PULSE_RATE = 20.0

_FRAMES_PER_TICK = FRAMES_PER_SECOND // TICKS_PER_SECOND
_ENVELOPE_FRAMES = 5


def _vertex(left: float, middle: float, right: float) -> float:
    """Where the parabola through three samples turns, in samples from the middle one."""
    curve = left - 2 * middle + right
    return min(max((left - right) / (2 * curve), -0.5), 0.5) if curve else 0.0


@cache
def _frames(n: int) -> tuple[list[int], Floats]:
    """Where the frames of a tick of n samples end, and which samples are in each (samples, frames)."""
    edges = [n * i // _FRAMES_PER_TICK for i in range(_FRAMES_PER_TICK + 1)]
    return edges[1:], np.eye(_FRAMES_PER_TICK).repeat(np.diff(edges), axis=0)


class EcgBeats:
    """Finds R peaks of either polarity, usually 0.3-0.5 s after they happen."""

    def __init__(self, rate: float, mains: int | None) -> None:
        notch = mains_notch(mains, rate)
        self._rate = rate
        self._filters = FilterBank(
            notch + highpass(16, rate, 4) + lowpass(40, rate),
            notch + highpass(6, rate, 4) + lowpass(18, rate),
            notch + highpass(1, rate) + lowpass(45, rate),
        )
        """The steep band, the broad band, and the shape."""
        self._bridge = GapBridge([self._filters])
        self._history = Window(1, round(4 * rate))
        self._raw = Window(1, round(4 * rate))
        self._check = QrsShapeCheck(rate)
        self._count = 0
        self._energies = [[0.0] * (_ENVELOPE_FRAMES - 1)] * 2
        """Of the two bands in the latest frames."""
        self._scale = FRAMES_PER_SECOND / (_ENVELOPE_FRAMES * rate)
        self._picker = QrsPicker()
        self._polarity = 0.0

    def update(self, block: Floats) -> list[float]:
        """Take a tick's samples (1, samples) in uV, and return the times of newly found beats."""
        block = self._bridge(block)
        n = block.shape[1]
        self._raw.extend(block)
        filtered = self._filters(block)
        self._history.extend(filtered[2:])
        (ends, frames), peaks = _frames(n), []
        before, (steep, broad) = self._energies, np.square(filtered[:2]).dot(frames).tolist()
        steep, broad = before[0] + steep, before[1] + broad
        self._energies = [steep[_FRAMES_PER_TICK:], broad[_FRAMES_PER_TICK:]]
        for i, end in enumerate(ends):
            peaks += self._picker.update(
                (self._count + end) / self._rate,
                math.sqrt(sum(steep[i : i + _ENVELOPE_FRAMES]) * self._scale),
                math.sqrt(sum(broad[i : i + _ENVELOPE_FRAMES]) * self._scale),
            )
        self._count += n
        if not peaks:
            return []
        raw, wave = self._raw.samples[0], self._history.samples[0]
        oldest = self._count - len(wave)
        return [beat for t in peaks for beat in self._check.update(self._locate(t), raw, wave, oldest)]

    def _locate(self, envelope_t: float) -> float:
        """The R peak before the envelope's peak, which trails it by the filters' delay."""
        history = self._history.samples[0]
        oldest = self._count - len(history)
        start = max(round((envelope_t - 0.17) * self._rate), oldest, 0)
        wave = history[start - oldest :][: round(0.17 * self._rate)]
        ranked = sorted(wave.tolist())
        level = ranked[len(wave) // 2]
        up, down = ranked[-1] - level, level - ranked[0]
        lean = (up - down) / (up + down + 1e-9)
        self._polarity += 0.1 * (lean - self._polarity)
        # Where R and S are about as deep, switching between them would pass for heart-rate variability.
        upright = (lean if abs(lean) > 0.5 else self._polarity) >= 0
        peak = int(wave.argmax() if upright else wave.argmin())
        shift = _vertex(*wave[peak - 1 : peak + 2].tolist()) if 0 < peak < len(wave) - 1 else 0.0
        return (start + peak + shift) / self._rate


class PulseBeats:
    """Finds the peaks of a pulse wave, and reports them only while one cycle resembles the last."""

    _MIN_LIKENESS = 0.8

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._filter = Filter(highpass(0.7, rate) + lowpass(4.5, rate, 4))
        self._bridge = GapBridge([self._filter])
        self._history = Window(1, round(6 * rate))
        self._count = 0
        self._trough = 0.0
        self._top: tuple[int, float] | None = None
        self._last_peak = 0
        self._rises: deque[float] = deque(maxlen=5)
        self._likeness = deque([0.0, 0.0], maxlen=3)

    def update(self, block: Floats) -> list[float]:
        """Take a tick's samples (1, samples), and return the times of newly found beats."""
        wave = self._filter(self._bridge(block))
        self._history.extend(wave)
        first, self._count = self._count, self._count + wave.shape[1]
        beats = []
        for i, value in enumerate(wave[0].tolist(), first):
            if i - self._last_peak > 2.5 * self._rate:
                self._rises.clear()
            # The dicrotic wave rises by less than this from its own trough, or stays below zero.
            least_rise = 0.5 * median(self._rises) if self._rises else 1e-9
            if self._top is None:
                self._trough = min(self._trough, value)
                if value > 0 and value - self._trough > least_rise:
                    self._top = i, value
            elif value >= self._top[1]:
                self._top = i, value
            elif value < 0:
                beats += self._peak(*self._top)
                self._top, self._trough = None, value
        return beats

    def _peak(self, index: int, value: float) -> list[float]:
        period = index - self._last_peak
        if period < 0.27 * self._rate:
            return []
        self._rises.append(value - self._trough)
        self._last_peak = index
        history = self._history.samples[0]
        at = index - (self._count - len(history))
        if at < 2 * period:
            self._likeness.append(0.0)
            return []
        cycle, before = history[at - period : at], history[at - 2 * period : at - period]
        # Unlike a correlation, this also falls when the two cycles differ in size.
        self._likeness.append(float(2 * (cycle @ before) / (cycle @ cycle + before @ before + 1e-30)))
        if median(self._likeness) < self._MIN_LIKENESS:
            return []
        return [(index + _vertex(*history[at - 1 : at + 2].tolist())) / self._rate]
