"""Cancels gait artefact in EEG adaptively, against acceleration."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.motion.gait_reference import DELAY_TICKS, GaitReference
from cogrig.dsp.motion.tracker import MIN_GAIT_RATE, MotionTracker

_MOVING_G = 0.03
_LINGER_TICKS = TICKS_PER_SECOND
_FAST_ENOUGH_HZ = 100.0
_SHAPE_KEPT = 1 - 1 / (20 * TICKS_PER_SECOND)
_GAIN_KEPT = 1 - 1 / TICKS_PER_SECOND
_RIDGE = 0.03
_RIDGE_TICKS = 10 * TICKS_PER_SECOND
_WHITENING, _WHITENING_S = 0.65, 0.01
_HINDSIGHT = 0.7
"""Weights that have not seen a block add power to it, and those that have take some. A mix does neither."""
_DOUBT = 0.02
_WILD = 2.0
_MOST_GAIN = 2.0
_OUTLIER, _KNOCK = 3.0, 10.0


class ArtefactFit:
    """Least squares over the last 20 s of movement for the artefact's shape, and over 1 s for its gain.

    The gain of a channel that the movement does not reach goes to 0, so its EEG is left alone.
    """

    def __init__(self, rate: float, channels: int, groups: NDArray[np.int_]) -> None:
        self._groups, size = groups, len(groups)
        self._group_sizes = np.bincount(groups)
        self._lag = max(round(_WHITENING_S * rate), 1)
        self._before = np.zeros((size + channels, self._lag))
        self._products = np.zeros((size, size + channels))
        self._weights: NDArray[Any] = np.zeros((size, channels))
        self._sums, self._missed = np.zeros((3, channels)), np.zeros(channels)
        self._gain: Floats = np.zeros((channels, 1))
        self._energies: deque[float] = deque(maxlen=2 * TICKS_PER_SECOND)
        self._ticks = 0

    def __call__(self, eeg: Floats, waveforms: Floats, sound: NDArray[np.bool_]) -> Floats:
        """The artefact in EEG (channels, samples). Only `sound` channels teach anything."""
        size = len(waveforms)
        # Unwhitened, the fit would buy a little in the strong slow bands with errors in the weak fast ones.
        both = np.concatenate([self._before, np.concatenate([waveforms, eeg])], axis=1)
        self._before = both[:, -self._lag :]
        white = both[:, self._lag :] - _WHITENING * both[:, : -self._lag]
        predicted = self._weights.T @ white[:size]
        white[size:] = self._follow_gain(np.where(sound[:, None], white[size:], predicted), predicted)

        self._ticks += 1
        self._products *= _SHAPE_KEPT
        self._products += self._say(white[:size]) * white[:size] @ white.T
        energy = np.bincount(self._groups, self._products.diagonal()) / self._group_sizes
        ridge = _RIDGE * max(_RIDGE_TICKS / self._ticks, 1.0) * energy[self._groups] + 1e-12
        old, system = self._weights, self._products[:, :size].copy()
        system.ravel()[:: size + 1] += ridge
        self._weights = np.linalg.solve(system, self._products[:, size:])
        artefact: Floats = self._gain * ((old + _HINDSIGHT * (self._weights - old)).T @ waveforms)
        return artefact

    def _say(self, waveforms: Floats) -> float:
        """Less than 1 for a tick that stands out, such as a knock on the accelerometer."""
        self._energies.append(energy := float(np.vdot(waveforms, waveforms)) + 1e-12)
        return min(_KNOCK * median(self._energies) / energy, 1.0) ** 2

    def _follow_gain(self, eeg: Floats, predicted: Floats) -> Floats:
        """Returns the EEG with its blinks and pops cut down to size."""
        expected = self._gain * predicted
        error = eeg - expected
        missed, foreseen = (error * error).sum(axis=1), (predicted * predicted).sum(axis=1)
        # A wild guess, as at the start of a walk, must not hold the gain down for seconds after.
        say = np.minimum(_WILD * (eeg * eeg).sum(axis=1) / (foreseen + 1e-12), 1.0)
        self._sums = _GAIN_KEPT * self._sums + say * np.array(
            [(eeg * predicted).sum(axis=1), foreseen, missed]
        )
        gain = self._sums[0] / (self._sums[1] + _DOUBT * self._sums[2] + 1e-12)
        self._missed += (missed / eeg.shape[1] - self._missed) * max(1 - _GAIN_KEPT, 1 / (self._ticks + 1))
        limit = _OUTLIER * np.sqrt(self._missed)[:, None]
        bounded: Floats = expected + error.clip(-limit, limit)
        self._gain = gain.clip(0, _MOST_GAIN)[:, None]
        return bounded


class GaitCanceller:
    """Gives each block back `DELAY_TICKS` later. It works only during movement, and remembers over pauses."""

    def __init__(self, rate: float, channels: int, accelerometers: Sequence[MotionTracker]) -> None:
        self._rate, self._channels = rate, channels
        self._accelerometers = sorted(accelerometers, key=lambda each: -min(each.rate, _FAST_ENOUGH_HZ))
        self._fits: dict[MotionTracker, tuple[GaitReference, ArtefactFit]] = {}
        self._waiting: deque[Floats] = deque()
        self._tick = 0
        self._moved_at = -_LINGER_TICKS
        self.artefact: Floats | None = None
        """What was taken out of the latest block that was given back, if anything."""

    def __call__(self, block: Floats, sound: NDArray[np.bool_]) -> Floats:
        """Take a tick's high-passed samples (channels, samples) in uV."""
        self._tick += 1
        self.artefact = None
        self._waiting.append(block)
        if len(self._waiting) <= DELAY_TICKS:
            return np.zeros_like(block)
        block = self._waiting.popleft()
        for motion in self._accelerometers:
            if (rms := motion.rms_of(round(0.6 * motion.rate))) is not None:
                break
        else:
            return block
        if rms > _MOVING_G:
            self._moved_at = self._tick
        if self._tick - self._moved_at >= _LINGER_TICKS:
            return block
        if motion not in self._fits:
            reference = GaitReference(self._rate, motion)
            self._fits[motion] = reference, ArtefactFit(self._rate, self._channels, reference.groups)
        reference, fit = self._fits[motion]
        self.artefact = fit(block, reference(self._tick / TICKS_PER_SECOND, block.shape[1]), sound)
        return block - self.artefact


def canceller(rate: float, channels: int, accelerometers: Sequence[MotionTracker]) -> GaitCanceller | None:
    """None unless some accelerometer is fast enough to see steps."""
    usable = [each for each in accelerometers if each.rate >= MIN_GAIT_RATE]
    return GaitCanceller(rate, channels, usable) if usable else None
