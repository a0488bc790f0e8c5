"""One model's part in a decision: its answers, averaged over the last few seconds."""

from .arithmetic import TICKS_PER_SECOND, Arithmetic, Array, Model, Number, Plan
from .baseline import Measurement
from .inputs import make_inputs
from .resting_level import RestingLevel

_LEAST_TICKS = 2 * TICKS_PER_SECOND


class Expert:
    def __init__(self, a: Arithmetic, plan: Plan, rest: RestingLevel, model: Model, labels: int) -> None:
        self._a, self._rest, self._model = a, rest, model
        self.signal, self.inputs = plan["signal"], make_inputs(a, plan, rest)
        self.weight, self._every = a.number(plan["weight"]), plan["every_ticks"]
        window, self._hold = [round(plan[key] * TICKS_PER_SECOND) for key in ("window_s", "hold_s")]
        self._nothing = [0] * (labels + 1)
        self._said, self._totals = self._nothing, list(self._nothing)
        """The latest logits and then 1, times their quality; and the sum of those over the window."""
        self._window, self._length = [self._nothing] * window, window * a.one
        self._usable = 0
        self._seen: tuple[Array, Array] = (None, None)
        self._answered: tuple[Measurement | None, Array] = (None, None)
        self.idle = self._hold + 1
        """Ticks since one was usable."""

    def update(self, tick: int, now: Measurement | None) -> list[Number] | None:
        """The logits and then 1, each averaged with the quality as its weight. None if too few or too old.

        Between the model's steps `now` is not looked at, and the latest answer stands.
        """
        if tick % self._every == 0:
            self._said = self._answer(None if self._rest.far else now)
        said, nothing, window = self._said, self._nothing, self._window
        slot = tick % len(window)
        old, window[slot] = window[slot], said
        self._usable += (said is not nothing) - (old is not nothing)
        if slot:
            for i, each in enumerate(said):
                self._totals[i] += each - old[i]
        else:
            # A running sum would gather rounding errors without end.
            self._totals = [sum([each[i] for each in window]) for i in range(len(said))]
        # A signal that a step finds lost has, on average, been lost for half of that step.
        self.idle = 0 if said is not nothing else min(max(self.idle, self._every // 2), self._hold) + 1
        if self.idle > self._hold or self._usable < _LEAST_TICKS:
            return None
        return [self._a.over(each, self._length) for each in self._totals]

    def _answer(self, now: Measurement | None) -> list[Number]:
        if now is None:
            self.inputs.skip()
            self._answered = None, None
            return self._nothing
        # Most ticks bring the very same weights, and between two beats the heart's measurement is the same.
        if now.weights is not self._seen[0] or self._rest.weights is not self._seen[1]:
            self._seen = now.weights, self._rest.weights
            self._weights = self._a.times(now.weights, self._rest.weights)
            self._quality = self.inputs.quality(self._weights)
        elif (
            not self.inputs.remembers and now is self._answered[0] and self._rest.values is self._answered[1]
        ):
            return self._said
        self._answered = now, self._rest.values
        inputs, quality = self.inputs.update(now, self._weights), self._quality
        if not quality:
            return self._nothing
        said = [self._a.times(logit, quality) for logit in self._model(inputs).tolist()]
        said.append(quality)
        return said
