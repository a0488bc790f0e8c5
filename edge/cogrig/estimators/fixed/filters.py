"""The EEG's high-pass and mains notches: direct form I biquads with Q30 coefficients and a 64-bit sum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.dsp.filters import Biquad, highpass, mains_notch
from cogrig.estimators.fixed.arithmetic import COEFFICIENT_Q, COUNT_LIMIT, Ints, quantise
from cogrig.estimators.fixed.rules import HIGH_PASS_HZ

_BITS, _FRACTION, _LOW, _HIGH = np.array(
    [COEFFICIENT_Q, 2**COEFFICIENT_Q - 1, -COUNT_LIMIT, COUNT_LIMIT], np.int64
)


class _Section:
    """No coefficient exceeds 2 and no sample 2^29, so the sum stays below 2^62.

    The high-pass has its poles so near 1 that it would amplify its own rounding 25,000 times at 500 Hz. So
    the 30 bits that each output drops are kept as state, and `feedback` adds them to the next two sums.
    """

    def __init__(self, coefficients: list[int], feedback: tuple[int, int], channels: int) -> None:
        *self._forward, a1, a2 = coefficients
        self._backward = np.array([-a2, feedback[1], -a1, feedback[0]], np.int64)
        self.inputs = np.zeros((2, channels), np.int64)
        self.state = np.zeros((4, channels), np.int64)
        """The last two outputs, each followed by the bits that it dropped."""

    def __call__(self, samples: Ints) -> Ints:
        """(samples, channels)"""
        b0, b1, b2 = self._forward
        x = np.concatenate([self.inputs, samples])
        history = np.concatenate([self.state, samples, samples])
        for i, total in enumerate(b0 * x[2:] + b1 * x[1:-1] + b2 * x[:-2]):
            total += self._backward.dot(history[2 * i : 2 * i + 4])
            np.minimum(np.maximum(total >> _BITS, _LOW), _HIGH, out=history[2 * i + 4])
            history[2 * i + 5] = total & _FRACTION
        self.inputs, self.state = x[-2:], history[-4:].copy()
        return history[4::2]


class Cascade:
    """A high-pass, and then any notches."""

    def __init__(self, designs: Sequence[Biquad], channels: int) -> None:
        first, *notches = quantise(designs, COEFFICIENT_Q).tolist()
        # Rounded by itself, the middle tap would let a part of the electrode's offset through.
        first[1] = -2 * first[0]
        self._sections = [
            _Section(first, (2, -1), channels),
            *(_Section(n, (1, 0), channels) for n in notches),
        ]

    def settle(self, level: Ints, where: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Act as if these channels had always been at `level`, so that an offset does not ring."""
        for section in self._sections:
            section.inputs[:, where] = section.state[:, where] = 0
        self._sections[0].inputs[:, where] = level[where]

    def __call__(self, counts: Ints) -> Ints:
        """From counts (channels, samples) to counts."""
        samples = counts.T
        for section in self._sections:
            samples = section(samples)
        return samples.T


class EegFilter(Cascade):
    def __init__(self, rate: float, channels: int, mains: int | None) -> None:
        super().__init__(highpass(HIGH_PASS_HZ, rate) + mains_notch(mains, rate), channels)
