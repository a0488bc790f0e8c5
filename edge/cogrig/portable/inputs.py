"""How a signal's change from rest becomes a model's input. A board loads only the kinds that it uses."""

from .arithmetic import TICKS_PER_SECOND, Arithmetic, Array, Number, Plan
from .baseline import Measurement
from .resting_level import RestingLevel

INPUT_LIMIT = 4.0
"""An int8 model's inputs saturate here. Ordinary changes are about 1."""


class Inputs:
    remembers = True
    """Whether earlier steps bear on the input."""

    def __init__(self, a: Arithmetic, plan: Plan, rest: RestingLevel) -> None:
        self._a, self._rest = a, rest
        self._prepare(plan)

    def _prepare(self, plan: Plan) -> None:
        raise NotImplementedError

    def quality(self, weights: Array) -> Number:
        """How far to trust the model's answer, from 0 to 1."""
        return self._a.root(self._a.over(sum(weights.tolist()), len(weights) * self._a.one))

    def update(self, now: Measurement, weights: Array) -> Array:
        """Take one step, and give the input. `weights` are the measurement's, less the rows with no rest."""
        raise NotImplementedError

    def skip(self) -> None:
        """Take one step in which the signal is missing."""


def retention(plan: Plan, seconds: float) -> float:
    """The share of a decaying sum that one step keeps, for this time constant."""
    return max(1 - float(plan["every_ticks"]) / (seconds * TICKS_PER_SECOND), 0.0)


def make_inputs(a: Arithmetic, plan: Plan, rest: RestingLevel) -> Inputs:
    if plan["inputs"] == "scalp":
        from .scalp_inputs import ScalpInputs

        return ScalpInputs(a, plan, rest)
    if plan["inputs"] == "trends":
        from .trend_inputs import TrendInputs

        return TrendInputs(a, plan, rest)
    from .row_inputs import RegionInputs, RowInputs

    return (RowInputs if plan["inputs"] == "rows" else RegionInputs)(a, plan, rest)
