"""The cepstra of each heart cycle, and their differences from rest.

A window is one cycle, resampled to 64 points. That makes the coefficients the same at any sampling rate. It
also lets the first 15 see the heart's rate, since the QRS and T waves fill more of a shorter cycle.
"""

from __future__ import annotations

import math
import re
from statistics import median

import numpy as np

from cogrig.core.errors import Unfit
from cogrig.core.signals import TICKS_PER_SECOND, Floats, samples_before
from cogrig.dsp.buffers import GapBridge, Window, has_gap
from cogrig.dsp.filters import Filter, highpass, mains_notch
from cogrig.dsp.fir import resample
from cogrig.dsp.heart.cepstra import complex_cepstrum, statistics, warping_distance
from cogrig.dsp.vitals import Vitals

KINDS = ("real", "complex")
COEFFICIENTS = 15
FEATURES = len(KINDS) * (6 + COEFFICIENTS)

_POINTS, _FFT_SIZE = 64, 512
_CUTOFF_HZ, _REACH_S = 25.0, 0.08
_BEFORE_R_S = 0.05
_FLOOR = 0.03
_HISTORY_S = 6
_PEAK_SEARCH_S = np.linspace(-0.02, 0.01, 61)


def coefficients(cycle: Floats) -> Floats:
    """(kinds, coefficients) of one resampled cycle."""
    cepstrum = complex_cepstrum(cycle - median(cycle.tolist()), _FFT_SIZE, _FLOOR)
    return np.array((cepstrum.real[:COEFFICIENTS], cepstrum.coefficients[:COEFFICIENTS]))


def differential(now: Floats, rest: Floats) -> Floats:
    """For each kind: the warping distance, five statistics and the coefficients, all against rest."""
    warping = [[warping_distance(a, b)] for a, b in zip(now, rest, strict=True)]
    ours, resting = statistics(np.array([now, rest]))
    return np.concatenate([warping, ours - resting, now - rest], axis=1).ravel()


class Cycles:
    """Follows lead II, or else the first lead."""

    def __init__(self, vitals: Vitals) -> None:
        leads = [lead for lead in vitals.hearts if lead.stream.kind == "ecg"]
        if not leads:
            raise Unfit("cepstral needs an ECG lead, and the input has none. Add that sensor.", needs="ECG")
        self._lead = max(
            leads, key=lambda lead: bool(re.search(r"(\b|ML)II$", lead.stream.channels[lead.row]))
        )
        self._rate = rate = self._lead.stream.rate or 0.0
        self._filter = Filter(highpass(0.5, rate) + mains_notch(vitals.mains, rate))
        self._bridge = GapBridge([self._filter])
        self._history = Window(1, round(_HISTORY_S * rate))
        self._waiting: list[tuple[float, Floats]] = []
        self._last_beat, self._last_gap = -math.inf, vitals.t - 1 / TICKS_PER_SECOND

    def update(self, vitals: Vitals) -> list[Floats]:
        """The coefficients of each normal cycle that has newly ended."""
        self._waiting.append((vitals.t, vitals.blocks[self._lead.stream.name]))
        if self._lead.beats or len(self._waiting) == TICKS_PER_SECOND:
            self._filter_waiting()
        if not self._lead.beats:
            return []
        found, heart, history = [], self._lead.source.state, self._history.samples[0]
        oldest = (samples_before(vitals.t, self._rate) - len(history)) / self._rate
        for rough in self._lead.beats:
            beat = oldest + self._peak(history, rough - oldest)
            start, length, self._last_beat = self._last_beat - _BEFORE_R_S, beat - self._last_beat, beat
            if heart and abs(length * heart.bpm / 60 - 1) < 0.3 and start > max(oldest, self._last_gap):
                times = start - oldest + length * np.arange(_POINTS) / _POINTS
                cycle = resample(history, self._rate, times, _CUTOFF_HZ, _REACH_S)
                found.append(coefficients(cycle))
        return found

    def _filter_waiting(self) -> None:
        for t, leads in self._waiting:
            block = leads[self._lead.row : self._lead.row + 1]
            if has_gap(block) and np.isnan(block).mean() > 0.2:
                self._last_gap = t
            self._history.extend(self._filter(self._bridge(block)))
        self._waiting.clear()

    def _peak(self, history: Floats, near: float) -> float:
        """The beat detector's delay depends on the rate, and the complex cepstrum shows a millisecond."""
        times = near + _PEAK_SEARCH_S
        wave = resample(history, self._rate, times, _CUTOFF_HZ, _REACH_S)
        upright = 2 * wave[len(wave) // 2] > wave[0] + wave[-1]
        return float(times[wave.argmax() if upright else wave.argmin()])
