"""Inputs for the heart, the skin and the pulse: the change from rest, and which way it has been going."""

from .arithmetic import Array, Number, Plan
from .baseline import Measurement
from .inputs import INPUT_LIMIT, Inputs, retention


class TrendInputs(Inputs):
    """Each row is averaged with every time constant in `smoothing_s`, shortest first.

    The inputs are the first averages, and then the step from each average to the next, times `scales`.
    """

    def _prepare(self, plan: Plan) -> None:
        a, count, rows = self._a, len(plan["smoothing_s"]), len(self._rest.known)
        self._kept = a.table([[retention(plan, seconds)] for seconds in plan["smoothing_s"]])
        self._scales, self._limit = a.table(plan["scales"]), a.number(INPUT_LIMIT)
        self._sums, self._weights = a.zeros((count, rows)), a.zeros((count, rows))

    def quality(self, weights: Array) -> Number:
        return weights.tolist()[0]

    def skip(self) -> None:
        self._sums = self._a.times(self._sums, self._kept)
        self._weights = self._a.times(self._weights, self._kept)

    def update(self, now: Measurement, weights: Array) -> Array:
        a = self._a
        self.skip()
        change = a.clip((now.values - self._rest.values).flatten(), -self._limit, self._limit)
        self._sums, self._weights = self._sums + a.times(change, weights), self._weights + weights
        means = a.over(self._sums, a.np.maximum(self._weights, a.one))
        return a.np.concatenate((means[0], a.times(means[:-1] - means[1:], self._scales).flatten()))
