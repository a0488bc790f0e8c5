"""The arithmetic that the shared logic is written in. This is its form for floats, in numpy or in ulab.

`FixedArithmetic` in `cogrig.estimators.fixed` has the same methods for integers. Sums, differences,
comparisons and products with a count are right in both, and so are written as usual.
"""

import math

try:
    from typing import Any
except ImportError:  # MicroPython has no typing, and does not evaluate annotations.
    Any = None  # type: ignore[assignment, misc]

Number = Any
Array = Any
Model = Any
"""A function from a vector of inputs to a vector of logits."""
Plan = Any
"""Plain data that `cogrig.estimators.workload.plan` makes from a calibration, for one rig."""

TICKS_PER_SECOND = 10


class Arithmetic:
    one: Number = 1.0

    def __init__(self, np: Any) -> None:
        self.np, self.dot = np, np.dot

    def number(self, value: float) -> Number:
        return value

    def table(self, values: Any) -> Array:
        """From floats, in a list or a list of lists."""
        return self.np.array(values) * 1.0

    def real(self, value: Number) -> Any:
        return value

    def zeros(self, shape: Any) -> Array:
        return self.np.zeros(shape)

    def times(self, x: Array, y: Array) -> Array:
        return x * y

    def over(self, x: Array, y: Array) -> Array:
        """`y` is positive."""
        return x / y

    def root(self, value: Number) -> Number:
        return math.sqrt(value)

    def decay(self, value: Number) -> Number:
        """e to the minus `value`, which is not negative."""
        return math.exp(-value)

    def clip(self, x: Array, low: Array, high: Array) -> Array:
        return self.np.minimum(self.np.maximum(x, low), high)

    def column(self, x: Array) -> Array:
        return x.copy().reshape((len(x), 1))

    def row_means(self, x: Array) -> Array:
        return self.over(self.np.sum(x, axis=1), x.shape[1] * self.one)
