"""One signal's part in a decision."""

from __future__ import annotations

from dataclasses import dataclass

from cogrig.calibration.inference import Model
from cogrig.estimators.workload.drift import RestingLevel
from cogrig.estimators.workload.evidence import Evidence
from cogrig.estimators.workload.features import Layout, Measurement
from cogrig.signals import Floats


@dataclass
class Expert:
    signal: str
    rest: RestingLevel
    layout: Layout
    model: Model
    evidence: Evidence

    def __post_init__(self) -> None:
        self._from: tuple[Floats | None, Floats | None] = None, None
        self._weights, self._quality = self.rest.weights, 0.0

    def update(self, now: Measurement | None) -> None:
        if now is not None and not self.rest.far:
            # Weights are replaced, never changed in place, and most ticks bring the same ones.
            if now.weights is not self._from[0] or self.rest.weights is not self._from[1]:
                self._from, self._weights = (now.weights, self.rest.weights), now.weights * self.rest.weights
                self._quality = self.layout.quality(self._weights)
            if self._quality:
                inputs = self.layout.inputs(now.values - self.rest.values, self._weights)
                self.evidence.add(self.model(inputs), self._quality)
                return
        self.evidence.add(None, 0.0)
