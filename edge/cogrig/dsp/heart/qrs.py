"""Tells QRS complexes from noise in the envelopes of an ECG.

There are two envelopes. The steep band (16-40 Hz) sees through electrode motion and T waves, and the
broad band (6-18 Hz) sees wide beats and sees through muscle. Each counts by how far beats stand above its
background. Rhythm only chooses between rival peaks, so a clear early beat is kept.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from statistics import median

FRAMES_PER_SECOND = 50

_MEMORY_FRAMES = 120
_RELEARN_AFTER_S = 3.0
_REFRACTORY_S = 0.22
_T_WAVE_S = 0.36
_LONGEST_WAIT_S = 0.7
_MIN_CONTRAST = 2.6
"""Peaks of plain noise stand about twice as high as its background."""


_Frame = tuple[float, float, float]
"""The time and the two envelopes. Fifty come each second, and a named tuple is slow to make."""
_T, _STEEP, _BROAD = range(3)


class QrsPicker:
    """Takes one frame of both envelopes at a time, and returns the times of the peaks that are beats."""

    def __init__(self) -> None:
        self._frames: deque[_Frame] = deque(maxlen=_MEMORY_FRAMES)
        self._beats: deque[_Frame] = deque(maxlen=15)
        self._contrasts: deque[float] = deque(maxlen=7)
        self._gains = (0.0, 0.0)
        self._noise = 0.0
        self._interval = 0.8
        self._last_t = self._learnt_t = -1e9
        self._previous = 0.0
        self._top: _Frame | None = None
        self._held: _Frame | None = None
        self._held_until = 0.0
        self._passed_over = False
        self._passed_over_in_a_row = 0

    def update(self, t: float, steep: float, broad: float) -> list[float]:
        frame = t, steep, broad
        self._frames.append(frame)
        is_lost = t - self._last_t > _RELEARN_AFTER_S and t - self._learnt_t > _RELEARN_AFTER_S
        if is_lost and len(self._frames) == _MEMORY_FRAMES:
            return self._learn()
        return self._step(frame)

    def _learn(self) -> list[float]:
        """Take the size of a beat from the latest frames, then go through those frames again."""
        self._learnt_t = self._frames[-1][_T]
        self._beats.clear()
        self._contrasts.clear()
        self._top = self._held = None
        steep, broad = max(f[_STEEP] for f in self._frames), max(f[_BROAD] for f in self._frames)
        # A lead that is off must not turn the gain up on noise.
        if broad < 5.0 or self._contrast(steep, broad, self._background()) < 1.5 * _MIN_CONTRAST:
            self._gains = (0.0, 0.0)
            self._learnt_t -= _RELEARN_AFTER_S - 0.5
            return []
        self._weigh_bands(steep, broad, self._background())
        return [t for frame in self._frames for t in self._step(frame)]

    def _background(self) -> tuple[float, float]:
        """Each envelope between beats: its lower third, since fast beats fill more than half the time."""
        _, steep, broad = zip(*self._frames, strict=True)
        return sorted(steep)[len(steep) // 3] + 1e-6, sorted(broad)[len(broad) // 3] + 1e-6

    @staticmethod
    def _contrast(steep: float, broad: float, background: tuple[float, float]) -> float:
        return max(steep / background[0], broad / background[1])

    def _weigh_bands(self, steep: float, broad: float, background: tuple[float, float]) -> None:
        """Set the gains so that a beat of this size has a height of 1."""
        steep, broad = steep + 1e-6, broad + 1e-6
        noise = background[0] / steep, background[1] / broad
        trust = [(n + 0.05) ** -2 for n in noise]
        share = trust[0] / sum(trust)
        self._gains = share / steep, (1 - share) / broad
        self._noise = share * noise[0] + (1 - share) * noise[1]

    def _height(self, frame: _Frame) -> float:
        return self._gains[0] * frame[_STEEP] + self._gains[1] * frame[_BROAD]

    def _step(self, frame: _Frame) -> list[float]:
        height, top = self._height(frame), self._top
        if height > self._previous and (top is None or height > self._height(top)):
            self._top = frame
        elif top and (height < 0.7 * self._height(top) or frame[_T] - top[_T] > 0.15):
            self._consider(top)
            self._top = None
        self._previous = height
        rival_rising = self._top is not None and self._top[_T] <= self._held_until
        if self._held and frame[_T] > self._held_until and not rival_rising:
            return self._accept(self._held)
        return []

    def _consider(self, peak: _Frame) -> None:
        """Hold a peak as the next beat, unless it is too small or the one being held is better."""
        height, since = self._height(peak), peak[_T] - self._last_t
        if since < _REFRACTORY_S:
            return
        if since < _T_WAVE_S and self._beats and peak[_STEEP] < 0.5 * self._beats[-1][_STEEP]:
            return
        due = since > 0.85 * self._interval
        if height < min(max(5 * self._noise, 0.25), 0.7) * (0.7 if due else 1.0):
            return
        if self._held:
            if self._merit(peak) <= self._merit(self._held):
                return
            if peak[_T] - self._held[_T] > _REFRACTORY_S and self._height(self._held) > 0.7:
                self._passed_over = True
        doubtful = not due and (self._noise > 0.14 or height < 0.6)
        # A doubtful early peak waits to see whether the beat that was due still comes.
        wait = min(0.7 * self._interval, 1.3 * self._interval - since, _LONGEST_WAIT_S) if doubtful else 0.0
        self._held, self._held_until = peak, peak[_T] + max(wait, _REFRACTORY_S)

    def _merit(self, peak: _Frame) -> float:
        """Height, with little credit for being outsize, less a price in noise for being off the rhythm."""
        height = self._height(peak)
        phase = (peak[_T] - self._last_t) / self._interval
        off = min(abs(phase - max(round(phase), 1)), 0.5)
        return min(height, 1.2) + 0.05 * min(height, 4.0) - off * min(12 * self._noise, 2.0)

    def _accept(self, beat: _Frame) -> list[float]:
        self._held, self._last_t = None, beat[_T]
        self._passed_over_in_a_row = self._passed_over_in_a_row + 1 if self._passed_over else 0
        self._passed_over = False
        if self._passed_over_in_a_row >= 3:
            # Noise is not that regular: the rhythm has locked on to every second beat.
            self._interval /= 2
            self._passed_over_in_a_row = 0
            self._beats.clear()
        self._beats.append(beat)
        background = self._background()
        self._contrasts.append(self._contrast(beat[_STEEP], beat[_BROAD], background))
        if len(self._beats) >= 3:
            times, steep, broad = zip(*self._beats, strict=True)
            self._weigh_bands(median(steep), median(broad), background)
            self._interval = median(b - a for a, b in pairwise(times))
        return [beat[_T]] if median(self._contrasts) >= _MIN_CONTRAST else []
