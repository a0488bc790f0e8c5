"""Tells an ECG from an unworn lead by the shape of its peaks.

Noise that swells and fades has peaks that stand as clear as beats, but no two are alike. The edges of a
test signal and swells of hum are alike, but an edge ends at a new level, and hum is lost in the notch.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from cogrig.core.signals import Floats
from cogrig.dsp.artificial import is_counter_or_square

_STEP_S = 0.005
_OFFSETS_S = _STEP_S * np.arange(-40, 41)
_BAND = np.pad(np.hanning(7) / 3, 9) - np.hanning(25) / 12
"""Passes about 8-35 Hz, where a QRS complex outweighs electrode motion."""
_CORE = slice(14, -14)
"""70 ms to either side of the peak."""

_PROOF_LIKENESS, _LEAST_LIKENESS = 0.9, 0.83
_LEAST_CORE_SHARE = 0.75
_MOST_LEVEL_CHANGE = 0.6
_MOST_HUM_SWELL = 1.4
_RIVALS = 4
_PROOF_MATCHES, _PROOF_PEAKS = 3, 5
_LOST_AFTER_PEAKS = 12
_LOST_AFTER_S = 5.0


def _range(samples: Floats) -> float:
    return float(np.maximum.reduce(samples) - np.minimum.reduce(samples))


def _is_step(raw: Floats) -> bool:
    """Whether samples around a peak end far from the level at which they began."""
    quarter = len(raw) // 4
    middle = raw[quarter:-quarter]
    half = quarter // 2
    return abs(sum((middle[:half] - middle[-half:]).tolist())) > _MOST_LEVEL_CHANGE * half * _range(middle)


def _is_hum_swell(raw: Floats, wave: Floats) -> bool:
    """Whether the raw samples around a peak swell by far more than the filtered ones, which have no hum."""
    quarter, extra = divmod(len(raw), 4)
    starts = np.array([i * quarter + min(i, extra) for i in range(4)])
    sizes = np.maximum.reduceat(raw, starts) - np.minimum.reduceat(raw, starts)
    return _range(sizes) > _MOST_HUM_SWELL * _range(wave)


class QrsShapeCheck:
    """Holds peaks back until several look like one QRS complex, and again once they stop doing so."""

    def __init__(self, rate: float) -> None:
        self._rate, self._offsets = rate, rate * _OFFSETS_S
        self._shapes: deque[tuple[Floats, float]] = deque(maxlen=_RIVALS)
        """Each with its power."""
        self._matches: deque[bool] = deque(maxlen=_LOST_AFTER_PEAKS)
        self._held: deque[float] = deque(maxlen=_PROOF_PEAKS + 2)
        self._last_t = 0.0
        self._worn = False

    def update(self, t: float, raw: Floats, wave: Floats, oldest: int) -> list[float]:
        """Take a peak's time, and return the times of the peaks that are now known to be beats.

        `raw` and `wave` are the samples (samples,) from number `oldest` on, before and after filtering.
        """
        if t - self._last_t > _LOST_AFTER_S:
            self._shapes.clear()
            self._matches.clear()
            self._held.clear()
        self._last_t = t
        self._worn &= any(self._matches)
        self._matches.append(self._resembles_earlier_peak(t * self._rate - oldest, raw, wave))
        self._held.append(t)
        if not self._worn and sum(list(self._matches)[-_PROOF_PEAKS:]) >= _PROOF_MATCHES:
            self._worn = not is_counter_or_square(raw[max(-oldest, 0) :])
        if not self._worn:
            return []
        beats = list(self._held)
        self._held.clear()
        return beats

    def _resembles_earlier_peak(self, at: float, raw: Floats, wave: Floats) -> bool:
        places = at + self._offsets
        around = np.interp(places, np.arange(len(wave), dtype=float), wave)
        start, end = max(round(float(places[0])), 0), max(round(float(places[-1])), 0)
        shape = np.correlate(around, _BAND)
        power, core = float(shape.dot(shape)), shape[_CORE]
        if float(core.dot(core)) <= _LEAST_CORE_SHARE * power:
            return False
        if _is_step(raw[start:end]) or _is_hum_swell(raw[start:end], around):
            return False
        least = _LEAST_LIKENESS if self._worn else _PROOF_LIKENESS
        # Unlike a correlation, this also falls when the two differ in size.
        alike = any(2 * shape.dot(other) > least * (power + its) for other, its in reversed(self._shapes))
        self._shapes.append((shape, power))
        return alike
