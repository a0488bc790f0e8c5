"""Heart rate and its variability, from whichever heart signals the rig has."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median
from typing import Protocol

from cogrig.core.signals import Floats
from cogrig.dsp.heart.beats import EcgBeats, PulseBeats
from cogrig.dsp.heart.pulse_spectrum import PulseSpectrum

SHORTEST_S, LONGEST_S = 0.25, 2.5
RATE_WINDOW_S = 4.0
VARIABILITY_WINDOW_S = 10.0
STALE_S = 3.0


@dataclass(frozen=True)
class HeartState:
    bpm: float
    rmssd: float | None
    """In seconds; None where the source gives no exact intervals."""
    quality: float


class HeartSource(Protocol):
    @property
    def state(self) -> HeartState | None:
        """None while there is no trustworthy rate."""

    def update(self, t: float, block: Floats) -> list[float]:
        """Take a tick's samples, and return the times of new beats."""


def summarise(beats: list[tuple[float, float]]) -> HeartState | None:
    """Rate and RMSSD from (time, interval) pairs, leaving out missed, extra and premature beats."""
    now = beats[-1][0]
    typical = median([interval for _, interval in beats[-7:]])
    kept = [(t, rr) for t, rr in beats if SHORTEST_S < rr < LONGEST_S and abs(rr / typical - 1) < 0.3]
    coverage = sum([rr for t, rr in kept if t > now - 5]) / 5
    recent = [rr for t, rr in kept if t > now - RATE_WINDOW_S]
    if len(recent) < 2 or coverage < 0.5:
        return None
    steps = [(b - a) ** 2 for (ta, a), (tb, b) in pairwise(kept) if tb - ta < 1.5 * b]
    rmssd = math.sqrt(fmean(steps)) if len(steps) >= 3 else None
    return HeartState(60 / fmean(recent), rmssd, min(coverage, 1.0))


class IntervalSource:
    """RR intervals, one per beat, as blocks (2, beats) of times and intervals."""

    def __init__(self) -> None:
        self._beats: deque[tuple[float, float]] = deque(maxlen=64)
        self.state: HeartState | None = None

    def update(self, t: float, block: Floats) -> list[float]:
        return self.add(t, block.T.tolist())

    def add(self, t: float, beats: list[tuple[float, float]]) -> list[float]:
        if beats:
            self._beats.extend(beats)
            since = beats[-1][0] - VARIABILITY_WINDOW_S
            self.state = summarise([beat for beat in self._beats if beat[0] > since])
            # No heart repeats one interval exactly for ten beats; a stuck sensor does.
            if len(self._beats) >= 10 and len({rr for _, rr in self._beats}) == 1:
                self.state = None
        if self.state and t - self._beats[-1][0] > STALE_S:
            self.state = None
        return [time for time, _ in beats] if beats else []


class WaveSource:
    """An ECG lead."""

    def __init__(self, detector: EcgBeats) -> None:
        self._detector = detector
        self._intervals = IntervalSource()
        self._last_beat = -VARIABILITY_WINDOW_S

    @property
    def state(self) -> HeartState | None:
        return self._intervals.state

    def update(self, t: float, block: Floats) -> list[float]:
        beats = []
        for beat in self._detector.update(block):
            if beat > self._last_beat:
                beats.append((beat, beat - self._last_beat))
                self._last_beat = beat
        return self._intervals.add(t, beats)


class PulseSource:
    """A pulse wave: its beats where they are found, and its spectrum where they are not.

    Noise has a spectral peak too, and now and then two cycles alike. So neither counts until a run of even
    beats has shown that the sensor is on a body.
    """

    _RUN_INTERVALS = 5
    _LEAST_SHARE = 0.25
    _WORN_S_PER_BEAT, _MOST_WORN_S = 15.0, 120.0
    """Trust builds beat by beat, so that a run by chance is soon forgotten."""

    def __init__(self, rate: float) -> None:
        self._detector = PulseBeats(rate)
        self._spectrum = PulseSpectrum(rate)
        self._latest: deque[float] = deque(maxlen=self._RUN_INTERVALS + 1)
        self._intervals = IntervalSource()
        self._last_beat = -VARIABILITY_WINDOW_S
        self._worn_until = -math.inf
        self.spectral_state: HeartState | None = None
        """The state while it comes from the spectrum, and otherwise None."""

    @property
    def state(self) -> HeartState | None:
        return self._intervals.state or self.spectral_state

    def update(self, t: float, block: Floats) -> list[float]:
        found, steady = self._detector.update(block), self._intervals.state
        self._spectrum.update(block, steady.bpm if steady else None)
        self._latest.extend(found)
        if self._spectrum.artificial:
            self._worn_until = -math.inf
        elif found and (self._has_even_run() if t > self._worn_until else steady):
            self._worn_until = min(max(self._worn_until, t) + self._WORN_S_PER_BEAT, t + self._MOST_WORN_S)
        worn, beats = t <= self._worn_until, []
        for beat in self._latest if worn else ():
            if beat > self._last_beat:
                beats.append((beat, beat - self._last_beat))
                self._last_beat = beat
        times = self._intervals.add(t, beats)
        rate = self._spectrum.found if worn and not self._intervals.state else None
        self.spectral_state = HeartState(rate.bpm, None, rate.quality) if rate else None
        return times

    def _has_even_run(self) -> bool:
        intervals = [b - a for a, b in pairwise(self._latest)]
        if len(intervals) < self._RUN_INTERVALS or max(intervals) > 1.4 * min(intervals):
            return False
        # Every second peak of a fast hum is an even run too, but the spectrum has nothing at that rate.
        return self._spectrum.share_near(60 / fmean(intervals)) >= self._LEAST_SHARE


class RateSource:
    """Heart rate in bpm, or RR intervals in seconds, sampled at a fixed rate."""

    _STUCK_S = 60.0

    def __init__(self, rate: float, intervals: bool) -> None:
        self._patience = max(STALE_S, 2 / rate)
        self._intervals = intervals
        self._bpm = math.nan
        self._seen = self._changed = -math.inf
        self.state: HeartState | None = None

    def update(self, t: float, block: Floats) -> list[float]:
        for value in block[0].tolist():
            bpm = 60 / value if self._intervals and value else value
            if 60 / LONGEST_S < bpm < 60 / SHORTEST_S:
                if abs(bpm - self._bpm) > 0:
                    self._changed = t
                self._bpm, self._seen = bpm, t
        alive = t - self._seen <= self._patience and t - self._changed <= self._STUCK_S
        self.state = HeartState(self._bpm, None, 1.0) if alive else None
        return []
