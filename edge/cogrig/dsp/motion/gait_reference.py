"""Acceleration, as the waveforms of which gait artefact in EEG can be a sum."""

from __future__ import annotations

import math

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.buffers import STEP_TICKS, Window, has_gap, hold_over_gaps
from cogrig.dsp.motion.gait_arithmetic import HARMONICS, GaitArithmetic, step_filter
from cogrig.dsp.motion.tracker import MotionTracker
from cogrig.dsp.resampler import Resampler
from cogrig.portable.arithmetic import Array

DELAY_TICKS = 2
"""How long EEG waits, so that the acceleration on both sides of a sample is known."""
RATE = 120
"""Of the waveforms, whatever the sensors' rates are."""
REACH_S = 4 / RATE
"""How far to either side a change to or from that rate looks."""
LATE_S = DELAY_TICKS / TICKS_PER_SECOND - REACH_S
"""How far the waveforms are behind the latest EEG."""

_PER_TICK = RATE // TICKS_PER_SECOND
_LEAD_S = 0.03
"""The two sensors' clocks may disagree by this much in the wrong direction."""
_LAGS, _POWERS = 19, 3
_HIGHEST_HZ, _LOWEST_HZ = 45.0, 0.5
_UNITS_PER_G = 4
"""A walk is then about 1, and so are its powers, which suits fixed point."""
_MOST_AXIS, _MOST_SQUARE = 10.0, 30.0
"""More is a knock on the sensor, whose powers would outweigh minutes of walking."""
_HISTORY_TICKS = 36
"""Three of the slowest steps, and a step of ticks."""
_LAGGED = [np.arange(-n * _PER_TICK, 0) - np.arange(_LAGS)[:, None] for n in range(STEP_TICKS + 1)]


class GaitReference:
    """Three groups of waveforms at `RATE`.

    Each axis at many lags serves any linear path. Powers of the acceleration serve a path that bends.
    Harmonics of the step's phase serve the frequencies that a slow accelerometer cannot see.
    """

    def __init__(self, a: GaitArithmetic, motion: MotionTracker) -> None:
        self._a, self._motion = a, motion
        self._axes = axes = min(len(motion.samples), 3)
        cutoff = min(_HIGHEST_HZ, motion.rate / 2)
        reach = min(2 / cutoff, max(LATE_S - _LEAD_S, 1 / cutoff))
        shift = min(_LEAD_S - LATE_S, -reach)
        self._resampler = Resampler(a, (motion.rate, RATE), shift, cutoff, reach)
        self._lookback_s = reach - shift + 2 / motion.rate
        self._level, self._power_level = (a.highpass(_LOWEST_HZ, RATE, each) for each in (axes, _POWERS))
        self._most_axis, self._most_square = a.number(_MOST_AXIS), a.number(_MOST_SQUARE)
        self._history = Window(axes + _POWERS, _HISTORY_TICKS * _PER_TICK, a.number(0.0))
        self._tick = -1
        self._axis = self._period = 0
        """The axis that shows the steps best, and the samples in a step, which are 0 without a gait."""
        self.groups = np.repeat(
            [0, *range(1, _POWERS + 2)], [axes * _LAGS, *[_LAGS] * _POWERS, 2 * HARMONICS]
        )
        """For each waveform, a number that those of like size share."""

    def prepare(self, tick: int) -> None:
        """Get ready for the step after this tick, which is the accelerometer's latest."""
        a, gait = self._a, self._motion.gait
        if tick != self._tick:
            self._extend(range(tick + 1 - _HISTORY_TICKS, tick + 1), resumed=True)
        if gait is None:
            self._period = 0
            return
        period = min(round(RATE / gait.step_hz), RATE)
        if not self._period:
            taps = step_filter(period)
            axes = self._history.samples[: self._axes, -len(taps) :]
            parts = a.dot(axes, a.table([taps.real, taps.imag]).T)
            self._axis = int((parts * parts).sum(axis=1).argmax())
        # The lags grow with the movement, and the weights must serve a stroll and a run.
        size = min(_UNITS_PER_G * self._motion.sustained, _MOST_AXIS)
        sizes = [[size / math.sqrt(k) * (k * gait.step_hz < _HIGHEST_HZ)] for k in range(1, HARMONICS + 1)]
        self._period, self._sizes = period, a.table(2 * sizes)

    def __call__(self, ticks: range) -> Array:
        """The waveforms (waveforms, samples) in these ticks, which end with the accelerometer's latest."""
        self._extend(ticks, resumed=False)
        a, history, count = self._a, self._history.samples, len(ticks) * _PER_TICK
        if period := self._period:
            harmonics = a.times(a.harmonics(history[self._axis, -3 * period - count :], period), self._sizes)
        else:
            harmonics = a.zeros((2 * HARMONICS, count))
        lagged = history[:, -count - _LAGS :].take(_LAGGED[len(ticks)], axis=1)
        return np.concatenate((lagged.reshape(-1, count), harmonics))

    def _extend(self, ticks: range, resumed: bool) -> None:
        a, self._tick = self._a, ticks[-1]
        count = math.ceil((len(ticks) / TICKS_PER_SECOND + self._lookback_s) * self._motion.rate)
        whole = self._motion.samples[: self._axes]
        if has_gap(raw := whole[:, -count:]):
            first = whole[np.arange(len(whole)), np.isnan(whole).argmin(axis=1)]
            raw = hold_over_gaps(whole, np.nan_to_num(first))
        axes = self._resampler(a.table(_UNITS_PER_G * raw), self._tick, ticks)
        if resumed:
            self._level.settle(a.row_means(axes))
        axes = a.clip(self._level(axes), -self._most_axis, self._most_axis)
        square = np.minimum(a.times(axes, axes).sum(axis=0), self._most_square)
        powers = np.array((square, a.times(square, axes.sum(axis=0)), a.times(square, square)))
        if resumed:
            self._power_level.settle(powers[:, 0])
        self._history.extend(np.concatenate((axes, self._power_level(powers))))
