"""The integer arithmetic in which `dsp.eeg.gait_canceller` runs. Every number is Q16."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cogrig.dsp.filters import highpass
from cogrig.dsp.motion.gait_arithmetic import HARMONICS, GaitArithmetic, step_filter
from cogrig.estimators.fixed.arithmetic import (
    ONE,
    FixedArithmetic,
    Ints,
    Q,
    bit_length,
    divide,
    quantise,
    saturate,
    scale,
    shift,
)
from cogrig.estimators.fixed.filters import Cascade

_MOST_VALUE = 4096
"""Acceleration saturates here, so that the filters' sums fit."""
_MOST_WEIGHT = 2**27
_PIVOT_BITS, _RIGHT_BITS, _FACTOR_Q = 28, 22, 24
_LEAST_PIVOT, _MOST_ENTRY = 2**14, 2**30


@lru_cache(maxsize=16)
def _step_taps(period: int) -> Ints:
    """The real and the imaginary parts. A board would make them from a table of sines."""
    return quantise([step_filter(period).real, step_filter(period).imag])


def _roots(values: Ints) -> Ints:
    return np.array([math.isqrt(each) for each in values.tolist()], np.int64)


def _unit(x: Ints, y: Ints) -> tuple[Ints, Ints]:
    """The complex numbers x + iy, brought to a size of 1."""
    size = np.maximum(_roots(x * x + y * y), 1)
    return divide(x * ONE, size), divide(y * ONE, size)


def _product(a: tuple[Ints, Ints], b: tuple[Ints, Ints]) -> tuple[Ints, Ints]:
    return shift(a[0] * b[0] - a[1] * b[1], Q), shift(a[0] * b[1] + a[1] * b[0], Q)


class FixedGaitArithmetic(FixedArithmetic, GaitArithmetic):
    def table(self, values: ArrayLike) -> Ints:
        return quantise(np.clip(np.asarray(values), -_MOST_VALUE, _MOST_VALUE))

    def highpass(self, cutoff: float, rate: float, channels: int) -> Cascade:
        return Cascade(highpass(cutoff, rate), channels)

    def roots(self, values: Ints) -> Ints:
        return _roots(np.maximum(values, 0) << Q)

    def solve(self, system: Ints, right: Ints) -> Ints:
        """By Gaussian elimination, which needs no pivoting here.

        Powers of two first bring the diagonal to 28 bits, and each column on the right to 22. The ridge
        keeps the pivots within 14 bits of that.
        """
        size, rows = len(system), (_PIVOT_BITS - bit_length(system.diagonal()))[:, None] >> 1
        right = scale(right, rows + Q // 2)
        columns = _RIGHT_BITS - bit_length(np.abs(right).max(axis=0))
        table = np.concatenate((scale(system, rows + rows.T), scale(right, columns)), axis=1)
        for i in range(size):
            row = saturate(table[i, i + 1 :], _MOST_ENTRY)
            factors = divide(row << _FACTOR_Q, max(table[i, i], _LEAST_PIVOT))
            table[i, i + 1 :] = factors = saturate(factors, 4 * _MOST_ENTRY)
            table[i + 1 :, i + 1 :] -= shift(row[: size - i - 1, None] * factors, _FACTOR_Q)
        found = table[:, size:]
        for i in range(size - 1, 0, -1):
            found[:i] -= shift(table[:i, i, None] * saturate(found[i], _MOST_ENTRY), _FACTOR_Q)
        return saturate(scale(found, rows - columns + Q // 2 - _FACTOR_Q), _MOST_WEIGHT)

    def harmonics(self, samples: Ints, period: int) -> Ints:
        taps = _step_taps(period)
        late, later = (
            _unit(*(shift(np.convolve(part, each, "valid"), Q) for each in taps))
            for part in (samples[period:], samples[:-period])
        )
        turns = [_product(_product(late, late), (later[0], -later[1]))]
        while len(turns) < HARMONICS:
            turns.append(_product(turns[-1], turns[0]))
        return np.concatenate(np.array(turns).swapaxes(0, 1))
