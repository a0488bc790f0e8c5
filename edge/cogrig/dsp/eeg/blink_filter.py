"""Removes blinks from EEG with a Widrow-Hoff filter on an eye reference."""

from __future__ import annotations

import numpy as np

from cogrig.core.signals import Floats

_LEARNING_S = 0.05
_BACKGROUND_S = 10.0
_LEAST_BLINK_UV = 50.0
_BLINK_OVER_BACKGROUND = 3.5
_FADE = 0.8
_TYPICAL_BLINK_UV = 200.0
"""Added to the step's divisor, so that large slow brain waves teach less than blinks do."""


class BlinkFilter:
    """Normalised LMS with one weight for each EEG and reference channel, since eye potentials have no delay.

    Between blinks the reference is mostly brain signal, and subtracting it would halve frontal alpha. So it
    is faded out while it is small, and the filter learns only during blinks.
    """

    def __init__(self, rate: float, channels: int, references: int) -> None:
        self._step = 1 / (_LEARNING_S * rate)
        self._forgetting = 1 / (_BACKGROUND_S * rate)
        self._background = _LEAST_BLINK_UV / _BLINK_OVER_BACKGROUND
        self.weights = np.zeros((channels, references))

    def __call__(self, eeg: Floats, reference: Floats) -> Floats:
        """High-passed samples (channels, samples) and (references, samples) in uV."""
        size = np.abs(reference[0]) if len(reference) == 1 else np.abs(reference).max(axis=0)
        threshold = max(_BLINK_OVER_BACKGROUND * self._background, _LEAST_BLINK_UV)
        sizes = size.tolist()
        blinking = max(sizes) > threshold
        total = sum([min(each, threshold) for each in sizes] if blinking else sizes)
        self._background += self._forgetting * (total - len(sizes) * self._background)
        fourth = np.square(np.square(size))
        reference = reference * (fourth / (fourth + (_FADE * threshold) ** 4))
        cleaned: Floats = eeg - self.weights.dot(reference)
        if not blinking:
            return cleaned
        for i, eye in enumerate(reference.T):
            cleaned[:, i] = error = eeg[:, i] - self.weights @ eye
            if sizes[i] > threshold:
                self.weights += np.outer(error, eye * (self._step / (eye @ eye + _TYPICAL_BLINK_UV**2)))
        return cleaned
