"""The arithmetic that gait cancellation is written in. This is its form for floats.

`FixedGaitArithmetic` in `cogrig.estimators.fixed` has the same methods for integers.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogrig.dsp.filters import Filter, highpass
from cogrig.portable.arithmetic import Arithmetic, Array

HARMONICS = 14


@lru_cache(maxsize=16)
def step_filter(period: int) -> NDArray[np.complex128]:
    """Taps that pass a wave of `period` samples, one period late, and none of its harmonics."""
    turns = np.arange(-period, period + 1) / period
    taps: NDArray[np.complex128] = np.hanning(len(turns)) * np.exp(2j * np.pi * turns) / period
    return taps


class GaitArithmetic(Arithmetic):
    def highpass(self, cutoff: float, rate: float, channels: int) -> Any:
        """Something that is called and settled as a `Filter` is."""
        return Filter(highpass(cutoff, rate), channels)

    def roots(self, values: Array) -> Array:
        return np.sqrt(values)

    def solve(self, system: Array, right: Array) -> Array:
        """`system` is symmetric and positive definite."""
        return np.linalg.solve(system, right)

    def harmonics(self, samples: Array, period: int) -> Array:
        """Cosines and then sines (2 * HARMONICS, n) of the step's phase, from 3 * period + n samples.

        The filter gives the phase one period ago and two periods ago, and those are extrapolated.
        """
        taps = step_filter(period)
        late, later = (
            np.convolve(samples[period:], taps, "valid"),
            np.convolve(samples[:-period], taps, "valid"),
        )
        now = late * late * later.conj()
        turns = (now / (abs(now) + 1e-30))[None].repeat(HARMONICS, axis=0).cumprod(axis=0)
        return np.concatenate((turns.real, turns.imag))
