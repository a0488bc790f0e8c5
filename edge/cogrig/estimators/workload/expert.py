"""One signal's part in a decision."""

from __future__ import annotations

from dataclasses import dataclass

from cogrig.calibration.inference import Model
from cogrig.estimators.workload.drift import RestingLevel
from cogrig.estimators.workload.evidence import Evidence
from cogrig.estimators.workload.features import Layout, Measurement


@dataclass(frozen=True)
class Expert:
    signal: str
    rest: RestingLevel
    layout: Layout
    model: Model
    evidence: Evidence

    def update(self, now: Measurement | None) -> None:
        if now is not None and not self.rest.far:
            weights = now.weights * self.rest.weights
            if quality := self.layout.quality(weights):
                inputs = self.layout.inputs(now.values - self.rest.values, weights)
                self.evidence.add(self.model(inputs), quality)
                return
        self.evidence.add(None, 0.0)
