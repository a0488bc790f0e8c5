"""Cancels gait artefact in EEG adaptively, against acceleration, in floats or in integers.

Whatever is learnt or decided changes only at the end of a step of `STEP_TICKS`. So the ticks of a step give
the same samples whether they are taken one by one or all at once.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import TICKS_PER_SECOND, samples_before
from cogrig.dsp.buffers import STEP_TICKS, Window
from cogrig.dsp.motion.gait_arithmetic import GaitArithmetic
from cogrig.dsp.motion.gait_reference import DELAY_TICKS, LATE_S, RATE, REACH_S, GaitReference
from cogrig.dsp.motion.tracker import MIN_GAIT_RATE, MotionTracker
from cogrig.dsp.resampler import Resampler
from cogrig.portable.arithmetic import Array, Number

_MOVING_G = 0.03
_LINGER_TICKS = TICKS_PER_SECOND
_FAST_ENOUGH_HZ = 100.0
_STEPS_PER_SECOND = TICKS_PER_SECOND // STEP_TICKS
_SHAPE_STEPS = 20 * _STEPS_PER_SECOND
_EARLY_STEPS = 10 * _STEPS_PER_SECOND
"""Until then the ridge is stronger. For half of that time the weights are renewed at every step."""
_HINDSIGHT = 0.9
"""Weights that have not seen a step add power to it, and those that have take some. A mix does neither."""
_GAIN_KEPT = 0.7
_RIDGE, _LEAST_RIDGE = 0.03, 0.001
_WHITENING = 0.65
_DOUBT = 0.02
_WILD = 2
_MOST_GAIN = 2
_OUTLIER, _KNOCK = 3, 10
_LIMIT, _TINY = 1000.0, 1e-4
"""Whitened values saturate at the first, so that their sums of products fit in 64 bits."""


class ArtefactFit:
    """Least squares over the last 20 s of movement for the artefact's shape, and over 1.5 s for its gain.

    The gain of a channel that the movement does not reach goes to 0, so its EEG is left alone.
    """

    def __init__(self, a: GaitArithmetic, channels: int, groups: NDArray[np.int_]) -> None:
        self._a, size = a, len(groups)
        members = groups == np.arange(groups.max() + 1)[:, None]
        self._groups, self._ridge_shares = groups, a.table(_RIDGE * members / members.sum(axis=1)[:, None])
        self._whitening, self._kept, self._doubt = map(a.number, (_WHITENING, _GAIN_KEPT, _DOUBT))
        self._limit, self._tiny, self._least_ridge = map(a.number, (_LIMIT, _TINY, _LEAST_RIDGE))
        self._hindsight = a.number(_HINDSIGHT)
        self._per_waveform, self._before = a.number(1 / size), a.zeros((size + channels, 1))
        self._products = a.zeros((size, size + channels))
        """Of the waveforms with themselves and with the EEG, as a mean over the steps."""
        self._weights = self._scaled_weights = a.zeros((channels, size))
        self._sums, self._missed = a.zeros((3, channels)), a.zeros(channels)
        self._gain = a.zeros((channels, 1))
        self._energies: deque[Number] = deque(maxlen=2 * _STEPS_PER_SECOND + 1)
        self._steps = 0
        self._unlearnt: list[Array] = []

    def artefact(self, waveforms: Array) -> Array:
        """From (waveforms, samples) to (channels, samples) in uV."""
        return self._a.dot(self._scaled_weights, waveforms)

    def learn(self, waveforms: Array, eeg: Array, sound: NDArray[np.bool_]) -> Array:
        """Learn from a step, and give its artefact in hindsight. Only `sound` channels teach."""
        a, size = self._a, len(waveforms)
        self._steps += 1
        # Unwhitened, the fit would buy a little in the strong slow bands with errors in the weak fast ones.
        both = np.concatenate((waveforms, eeg))
        earlier, self._before = np.concatenate((self._before, both[:, :-1]), axis=1), both[:, -1:]
        white = self._bounded(both - a.times(earlier, self._whitening))
        predicted = self._bounded(a.dot(self._weights, white[:size]))
        white[size:] = self._follow_gain(np.where(sound[:, None], white[size:], predicted), predicted)
        self._unlearnt.append(self._without_knock(white, size))
        weights = self._weights
        if 2 * self._steps <= _EARLY_STEPS or len(self._unlearnt) == _STEPS_PER_SECOND:
            # The last step of a second makes up for the hindsight that the first did not get.
            hindsight = len(self._unlearnt) * self._hindsight
            self._renew_weights(size)
            weights = weights + a.times(self._weights - weights, hindsight)
        self._scaled_weights = a.times(self._weights, self._gain)
        return a.dot(a.times(weights, self._gain), waveforms)

    def _bounded(self, values: Array) -> Array:
        return values.clip(-self._limit, self._limit)

    def _without_knock(self, white: Array, size: int) -> Array:
        """Scaled down if the step stands out, as with a knock on the accelerometer."""
        a, waveforms = self._a, white[:size].ravel()
        self._energies.append(energy := a.dot(waveforms, a.times(waveforms, self._per_waveform)))
        most = _KNOCK * median_high(self._energies)
        return white if energy <= most else a.times(white, a.over(most, energy))

    def _follow_gain(self, eeg: Array, predicted: Array) -> Array:
        """Returns the EEG with its blinks and pops cut down to size."""
        a = self._a
        expected = a.times(predicted, self._gain)
        error = eeg - expected
        left, right = np.array((eeg, eeg, predicted, error)), np.array((eeg, predicted, predicted, error))
        sums = a.times(left, right).sum(axis=2)
        # A wild guess, as at the start of a walk, must not hold the gain down for seconds after.
        own = _WILD * sums[0]
        say = a.over(own, np.maximum(sums[2], own) + self._tiny)
        self._sums = a.times(self._sums, self._kept) + a.times(sums[1:], say)
        shared, foreseen, missed = self._sums
        gain = a.over(shared, foreseen + a.times(missed, self._doubt) + self._tiny)
        self._gain = a.clip(gain, 0, _MOST_GAIN * a.one)[:, None]
        mean_square = a.over(sums[3], eeg.shape[1] * a.one)
        self._missed += a.over(mean_square - self._missed, min(self._steps, _STEPS_PER_SECOND) * a.one)
        limit = _OUTLIER * a.roots(self._missed)[:, None]
        return expected + a.clip(error, -limit, limit)

    def _renew_weights(self, size: int) -> None:
        a, steps, white = self._a, len(self._unlearnt), np.concatenate(self._unlearnt, axis=1)
        self._unlearnt = []
        share = a.over(a.one, min(self._steps, _SHAPE_STEPS) * a.one)
        self._products = a.times(self._products, a.one - steps * share)
        self._products += a.dot(a.times(white[:size], share), white.T)
        system = self._products[:, :size].copy()
        caution = a.over(_EARLY_STEPS * a.one, min(self._steps, _EARLY_STEPS) * a.one)
        ridge = a.times(a.dot(self._ridge_shares, system.diagonal()), caution) + self._least_ridge
        system.ravel()[:: size + 1] += ridge[self._groups]
        self._weights = a.solve(system, self._products[:, size:]).T


class _Model:
    """The artefact that one accelerometer explains."""

    def __init__(self, a: GaitArithmetic, rate: float, channels: int, motion: MotionTracker) -> None:
        self.reference = GaitReference(a, motion)
        self._fit = ArtefactFit(a, channels, self.reference.groups)
        cutoff = min(rate, RATE) / 2
        self._from_eeg = Resampler(a, (rate, RATE), -LATE_S, cutoff, REACH_S)
        self._to_eeg = Resampler(a, (RATE, rate), LATE_S, cutoff, REACH_S)
        self._artefact = Window(channels, RATE, a.number(0.0))
        self._waveforms: list[Array] = []

    def artefact(self, eeg: Array, ticks: range, sound: NDArray[np.bool_]) -> Array:
        """At the EEG's rate, `DELAY_TICKS` before these ticks; or before the whole step, if they end it."""
        self._waveforms.append(waveforms := self.reference(ticks))
        if ticks[-1] % STEP_TICKS:
            self._artefact.extend(self._fit.artefact(waveforms))
        else:
            ticks, whole = range(ticks.stop - STEP_TICKS, ticks.stop), np.concatenate(self._waveforms, axis=1)
            artefact = self._fit.learn(whole, self._from_eeg(eeg, ticks[-1], ticks), sound)
            self._artefact.extend(artefact, replacing=whole.shape[1] - waveforms.shape[1])
            self._waveforms = []
        late = range(ticks.start - DELAY_TICKS, ticks.stop - DELAY_TICKS)
        return self._to_eeg(self._artefact.samples, ticks[-1], late)


class GaitCanceller:
    """It works only during movement, and remembers over pauses."""

    def __init__(
        self, a: GaitArithmetic, rate: float, channels: int, accelerometers: Sequence[MotionTracker]
    ) -> None:
        self._a, self._rate, self._channels = a, rate, channels
        self._accelerometers = sorted(accelerometers, key=lambda each: -min(each.rate, _FAST_ENOUGH_HZ))
        self._models: dict[MotionTracker, _Model] = {}
        self._model: _Model | None = None
        self._eeg, self._cleaned = (Window(channels, round(rate), a.number(0.0)) for _ in range(2))
        self._moved_at = -_LINGER_TICKS
        self._worked_at = -TICKS_PER_SECOND
        self._tick = self._late = 0
        """The latest tick, and the samples since the end of the cleaned ones."""

    def __call__(self, eeg: Array, ticks: range, sound: NDArray[np.bool_]) -> Array:
        """Take the high-passed samples (channels, samples) in uV of the latest ticks, all of one step.

        Returns the cleaned second that ended `DELAY_TICKS` ago. A step is cleaned again once it is learnt.
        """
        self._eeg.extend(eeg)
        self._tick = tick = ticks[-1]
        first, end, now = [
            samples_before(each / TICKS_PER_SECOND, self._rate)
            for each in (ticks.start - 1 - DELAY_TICKS, tick - DELAY_TICKS, tick)
        ]
        self._late, samples = now - end, self._eeg.samples
        if self._model:
            self._worked_at, artefact = tick, self._model.artefact(samples, ticks, sound)
            count = artefact.shape[1]
            cleaned = samples[:, -self._late - count : -self._late] - artefact
            self._cleaned.extend(cleaned, replacing=count - (end - first))
        else:
            self._cleaned.extend(samples[:, first - now : -self._late])
        if tick % STEP_TICKS == 0:
            self._model = self._next_model(tick)
        return self._cleaned.samples

    def artefact(self, count: int) -> Array | None:
        """What was taken out of the latest cleaned samples, for up to a step. None without movement."""
        if self._tick - self._worked_at >= STEP_TICKS:
            return None
        return self._eeg.samples[:, -self._late - count : -self._late] - self._cleaned.samples[:, -count:]

    def _next_model(self, tick: int) -> _Model | None:
        for motion in self._accelerometers:
            if (rms := motion.rms_of(round(0.6 * motion.rate))) is not None:
                break
        else:
            return None
        if rms > _MOVING_G:
            self._moved_at = tick
        if tick - self._moved_at >= _LINGER_TICKS:
            return None
        if motion not in self._models:
            self._models[motion] = _Model(self._a, self._rate, self._channels, motion)
        self._models[motion].reference.prepare(tick)
        return self._models[motion]


def canceller(
    a: GaitArithmetic, rate: float, channels: int, accelerometers: Sequence[MotionTracker]
) -> GaitCanceller | None:
    """None unless some accelerometer is fast enough to see steps."""
    usable = [each for each in accelerometers if each.rate >= MIN_GAIT_RATE]
    return GaitCanceller(a, rate, channels, usable) if usable else None
