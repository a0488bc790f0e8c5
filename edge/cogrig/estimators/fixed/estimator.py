"""The fixed-point path as the node's `workload` estimator: the same logic, in integer arithmetic."""

from __future__ import annotations

from collections.abc import Container

from cogrig.calibration.bundle import Calibration
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.fixed.arithmetic import FixedArithmetic
from cogrig.estimators.fixed.dense import read_network
from cogrig.estimators.fixed.features import Features
from cogrig.estimators.interface import PerInput
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.estimators.workload.features import Observation, observation


class FixedPointEstimator(WorkloadEstimator):
    arithmetic = FixedArithmetic()
    observes_every_tick = True

    def __init__(self, calibration: Calibration | None) -> None:
        super().__init__(calibration)
        self._models = {name: read_network(name, each) for name, each in self._calibration.models.items()}
        self._features = PerInput(Features)

    def _observe(self, vitals: Vitals, signals: Container[str] = ()) -> Observation:
        return observation(
            features(vitals) if (features := self._features.of(vitals)) else {}, vitals.exertion
        )

    def start(self, vitals: Vitals) -> None:
        super().start(vitals)
        self._features = PerInput(Features)
