"""One signal's int8 model and the smoothing of its answers, and the decision that all signals give."""

from __future__ import annotations

import numpy as np

from cogrig.fixed import rules
from cogrig.fixed.arithmetic import Ints, Q, constant, decay, shift
from cogrig.fixed.dense import Dense
from cogrig.fixed.drift import RestingLevel
from cogrig.fixed.layouts import Layout
from cogrig.fixed.measurement import Measurement
from cogrig.signals import TICKS_PER_SECOND

LOGIT_Q = 24
_STEP_Q = 32


class Expert:
    def __init__(self, signal: str, rest: RestingLevel, layout: Layout, model: Dense) -> None:
        self.signal, self.rest, self._layout, self._model = signal, rest, layout, model
        window, self._hold = (round(seconds * TICKS_PER_SECOND) for seconds in rules.TIMING[signal])
        self._steps_per_unit = constant(1 / model.input_scale)
        self._logit_per_step = constant(model.output_scale / window, _STEP_Q)
        self._answers = np.zeros((window, len(model.bias)), np.int64)
        self._qualities = np.zeros(window, np.int64)
        self._tick = self._last_usable = 0

    def steps(self, inputs: Ints) -> Ints:
        """From Q16 to the model's int8."""
        return np.clip(shift(inputs * self._steps_per_unit, 2 * Q) + self._model.input_zero, -128, 127)

    def update(self, now: Measurement | None) -> None:
        self._tick += 1
        slot = self._tick % len(self._qualities)
        self._qualities[slot] = 0
        if now is not None and not self.rest.far:
            weights = shift(now.weights * self.rest.weights, Q)
            if quality := self._layout.quality(weights):
                steps = self.steps(self._layout.inputs(now.values - self.rest.values, weights))
                self._answers[slot] = self._model(steps) - self._model.output_zero
                self._qualities[slot], self._last_usable = quality, self._tick

    @property
    def is_fed(self) -> bool:
        return self._last_usable == self._tick

    def weigh(self) -> tuple[Ints, int] | None:
        """The mean logits times their weight in Q24, and that weight; None if too few or too old."""
        stale = self._tick - self._last_usable > self._hold
        if stale or np.count_nonzero(self._qualities) < rules.LEAST_TICKS:
            return None
        logits = shift(self._qualities @ self._answers * self._logit_per_step, Q + _STEP_Q - LOGIT_Q)
        return logits, int(self._qualities.sum()) // len(self._qualities)


def decide(logits: Ints, levels: Ints) -> tuple[int, int]:
    """The likeliest label's number, and the labels' levels averaged by their odds, in Q16."""
    odds = decay(shift(logits.max() - logits, LOGIT_Q - Q))
    return int(logits.argmax()), int(odds @ levels // odds.sum())
