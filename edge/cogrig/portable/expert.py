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
        # A last row of ones makes one product give the total quality too.
        self._answers, self._qualities = a.zeros((labels + 1, window)), a.zeros(window)
        self._answers[labels, :] = a.one
        self._usable = 0
        self._answer: Array = None
        self._seen: tuple[Array, Array] = (None, None)
        self.idle = self._hold + 1
        """Ticks since one was usable."""

    def update(self, tick: int, now: Measurement | None) -> list[Number] | None:
        """The logits and then 1, each averaged with the quality as its weight. None if too few or too old."""
        quality = self._take(tick, None if self._rest.far else now)
        slot = tick % len(self._qualities)
        self._usable += int(quality > 0) - int(self._qualities[slot] > 0)
        self._qualities[slot] = quality
        self.idle = 0 if quality else min(self.idle, self._hold) + 1
        if quality:
            self._answers[:-1, slot] = self._answer
        if self.idle > self._hold or self._usable < _LEAST_TICKS:
            return None
        a, window = self._a, len(self._qualities) * self._a.one
        return [a.over(each, window) for each in a.dot(self._answers, self._qualities).tolist()]

    def _take(self, tick: int, now: Measurement | None) -> Number:
        """The tick's quality. Between the model's steps, its latest answer stands."""
        if now is None:
            self._answer = None
            if tick % self._every == 0:
                self.inputs.skip()
            return 0
        # Most ticks bring the very same weights.
        if now.weights is not self._seen[0] or self._rest.weights is not self._seen[1]:
            self._seen = now.weights, self._rest.weights
            self._weights = self._a.times(now.weights, self._rest.weights)
            self._quality = self.inputs.quality(self._weights)
        if tick % self._every == 0:
            inputs = self.inputs.update(now, self._weights)
            self._answer = self._model(inputs) if self._quality else None
        return 0 if self._answer is None else self._quality
