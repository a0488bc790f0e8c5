"""Rounding, saturation, logarithms and exponentials of integers. In Qn, 2^n stands for 1."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cogrig.portable.arithmetic import Arithmetic

Ints = NDArray[np.int64]
N = TypeVar("N", int, Ints)

Q = 16
ONE = 1 << Q
"""Logarithms, weights and scores are Q16."""
COUNT_Q, COUNT_LIMIT = 10, 2**29 - 1
"""A count is 1/1024 uV, so samples saturate at 524 mV."""
POWER_Q, POWER_LIMIT = 24, 2**52
"""In uV^2. The limit is a sine of 23 mV, and leaves room to add bands and to multiply by a threshold."""
COEFFICIENT_Q = 30

_POWERS_OF_TWO = 1 << np.arange(63, dtype=np.int64)
_STEP_BITS = 8


def quantise(value: ArrayLike, q: int = Q) -> Ints:
    """For constants and tables, which a board would hold ready made."""
    return np.asarray(np.rint(np.ldexp(np.asarray(value, float), q)), np.int64)


def constant(value: float, q: int = Q) -> int:
    return int(quantise(value, q))


_FRACTIONS = np.linspace(0, 1, 2**_STEP_BITS + 1)
_LOG2, _EXP2 = quantise(np.log2(1 + _FRACTIONS), 30), quantise(np.exp2(-_FRACTIONS), 30)
_LN_2, _LOG2_E = constant(math.log(2), 30), constant(1 / math.log(2), 30)


def shift(value: N, bits: int) -> N:
    """Divide by 2^bits, to the nearest."""
    return (value + (1 << (bits - 1))) >> bits


def divide(value: Ints, by: Ints | int) -> Ints:
    """To the nearest. `by` is positive."""
    return (value + by // 2) // by


def saturate(value: Ints, limit: int) -> Ints:
    return np.minimum(np.maximum(value, -limit), limit)


def bit_length(value: Ints) -> Ints:
    """Of values that are not negative."""
    return np.searchsorted(_POWERS_OF_TWO, value, side="right").astype(np.int64)


def scale(value: Ints, bits: Ints) -> Ints:
    """Multiply by 2^bits, where each of `bits` may have either sign. A right shift truncates."""
    scaled: Ints = value << np.maximum(bits, 0) >> np.minimum(np.maximum(-bits, 0), 63)
    return scaled


def _look_up(table: Ints, fraction: Ints, bits: int) -> Ints:
    """Interpolate at a fraction of that many bits."""
    rest = bits - _STEP_BITS
    step = fraction >> rest
    rise = (table[step + 1] - table[step]) * (fraction & ((1 << rest) - 1))
    found: Ints = table[step] + (rise >> rest)
    return found


def log2(value: Ints, q: int = 0) -> Ints:
    """Of values in Qq, as Q16. Less than one step counts as one."""
    value = np.maximum(value, 1)
    whole = bit_length(value) - 1
    return ((whole - q) << Q) + shift(_look_up(_LOG2, scale(value, 30 - whole) - (1 << 30), 30), 30 - Q)


def ln(value: Ints, q: int = 0) -> Ints:
    return shift(log2(value, q) * _LN_2, 30)


def decay(value: Ints) -> Ints:
    """e to the minus `value`, from Q16 that is not negative to Q30."""
    twos = shift(value * _LOG2_E, 30)
    return scale(_look_up(_EXP2, twos & (ONE - 1), Q), -(twos >> Q))


class FixedArithmetic(Arithmetic):
    """For the logic in `cogrig.portable`. Every number is Q16."""

    one = ONE

    def __init__(self) -> None:
        self.np, self.dot = np, self._dot

    def number(self, value: float) -> int:
        return constant(value)

    def table(self, values: ArrayLike) -> Ints:
        return quantise(values)

    def real(self, value: Any) -> Any:
        return value / ONE

    def zeros(self, shape: Any) -> Ints:
        return np.zeros(shape, np.int64)

    def times(self, x: Any, y: Any) -> Any:
        return shift(x * y, Q)

    def over(self, x: Any, y: Any) -> Any:
        return divide(x * ONE, y)

    def _dot(self, x: Ints, y: Ints) -> Ints:
        return shift(x @ y, Q)

    def root(self, value: int) -> int:
        return math.isqrt(int(value) << Q)

    def decay(self, value: int) -> int:
        return int(shift(decay(np.array(value)), 30 - Q))
