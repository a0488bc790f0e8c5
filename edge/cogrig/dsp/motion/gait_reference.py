"""Acceleration, as the waveforms of which gait artefact in EEG can be a sum."""

from __future__ import annotations

import cmath
import math

import numpy as np

from cogrig.core.signals import Floats, samples_before
from cogrig.dsp.buffers import Window, has_gap, hold_over_gaps
from cogrig.dsp.filters import Filter, highpass
from cogrig.dsp.fir import resample
from cogrig.dsp.motion.tracker import Gait, MotionTracker

DELAY_TICKS = 2
"""How long EEG waits, so that the acceleration on both sides of a sample is known."""

_DELAY_S = 0.2
_LEAD_S = 0.03
"""The two sensors' clocks may disagree by this much in the wrong direction."""
_LAG_S, _LAGS = 0.009, 18
_POWERS = 3
_HARMONICS = np.arange(1, 15)[:, None]
_HIGHEST_HZ = 45.0
_KNOCK_G = 2.5
"""More is a knock on the sensor, whose powers would outweigh minutes of walking."""
_HISTORY_S = 3.0
_CADENCE_S = 0.6
"""The time over which the pace of the moment is measured."""


class GaitReference:
    """Three groups of waveforms at the EEG's rate.

    Each axis at many lags serves any linear path. Powers of the acceleration serve a path that bends.
    Harmonics of the step's phase serve the frequencies that a slow accelerometer cannot see.
    """

    def __init__(self, rate: float, motion: MotionTracker) -> None:
        self.motion, self._rate = motion, rate
        self._axes = axes = min(len(motion.samples), 3)
        self._cutoff = min(_HIGHEST_HZ, motion.rate / 2)
        self._reach = min(2 / self._cutoff, 0.3)
        self._lead = min(_LEAD_S, _DELAY_S - self._reach - 1 / motion.rate)
        self._lags = max(round(_LAG_S * rate), 1) * np.arange(_LAGS)[:, None]
        self._level, self._power_level = (
            Filter(highpass(0.5, rate), axes),
            Filter(highpass(0.5, rate), _POWERS),
        )
        self._history = Window(axes + _POWERS, round(_HISTORY_S * rate))
        self._until = -math.inf
        self._axis: int | None = None
        self._gait: Gait | None = None
        self.groups = np.repeat(
            [0, *range(1, _POWERS + 2)], [axes * _LAGS, *[_LAGS] * _POWERS, 2 * len(_HARMONICS)]
        )
        """For each waveform, a number that those of like size share."""

    def __call__(self, t: float, count: int) -> Floats:
        """The waveforms (waveforms, count) for the EEG that ends `DELAY_TICKS` before `t`."""
        end = samples_before(t - _DELAY_S, self._rate)
        history = self._history.samples
        resumed = end - count != self._until
        self._extend(t, end, history.shape[1] if resumed else count, resumed)
        history = self._history.samples
        lagged = history.take(np.arange(-count, 0) - self._lags, axis=1).reshape(-1, count)
        return np.concatenate([lagged, self._harmonics(history[: self._axes], count)])

    def _extend(self, t: float, end: int, count: int, resumed: bool) -> None:
        raw = self.motion.samples[: self._axes]
        if has_gap(raw):
            first = raw[np.arange(len(raw)), np.isnan(raw).argmin(axis=1)]
            raw = hold_over_gaps(raw, np.nan_to_num(first))
        oldest = (samples_before(t, self.motion.rate) - raw.shape[1]) / self.motion.rate
        times = np.arange(end - count, end) / self._rate + self._lead - oldest
        axes = resample(raw, self.motion.rate, times, self._cutoff, self._reach)
        if resumed:
            self._level.settle(axes.mean(axis=1))
        axes = self._level(axes).clip(-_KNOCK_G, _KNOCK_G)
        square = (axes * axes).sum(axis=0)
        powers = np.array([square, square * axes.sum(axis=0), square * square])
        if resumed:
            self._power_level.settle(powers[:, 0])
        self._history.extend(np.concatenate([axes, self._power_level(powers)]))
        self._until = end

    def _harmonics(self, axes: Floats, count: int) -> Floats:
        if (gait := self.motion.gait) is None:
            self._axis = None
            return np.zeros((2 * len(_HARMONICS), count))
        # A Hann window of two steps passes the step's frequency, and none of its multiples.
        pace, back = 2 * math.pi * gait.step_hz / self._rate, round(_CADENCE_S * self._rate)
        length = min(round(4 * math.pi / pace), axes.shape[1] - back)
        if gait is not self._gait:
            self._gait = gait
            self._probe = np.hanning(length) * np.exp(1j * pace * np.arange(length - 1, -1, -1))
            self._sizes = (_HARMONICS * gait.step_hz < _HIGHEST_HZ) / np.sqrt(_HARMONICS)
        probe = self._probe
        now = axes[:, -length:] @ probe
        if self._axis is None:
            self._axis = int(np.abs(now).argmax())
        before = axes[self._axis, -length - back : -back] @ probe
        haste = cmath.phase(now[self._axis] * before.conjugate() * cmath.exp(-1j * pace * back)) / back
        phase = cmath.phase(now[self._axis]) + haste * length / 2 + (pace + haste) * np.arange(1 - count, 1)
        turns = np.exp(1j * phase)[None].repeat(len(_HARMONICS), axis=0).cumprod(axis=0)
        # The lags are in g, and the weights must serve a stroll and a run.
        turns *= self.motion.sustained * self._sizes
        return np.concatenate([turns.real, turns.imag])
