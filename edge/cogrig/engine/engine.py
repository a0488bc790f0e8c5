"""Samples in, readings out, with no I/O, threads or clock.

All work is done in ticks of 0.1 s of sample time, and a tick sees exactly the samples before it. That is
why the readings cannot depend on how the samples were cut into chunks, nor on any later sample.
"""

from __future__ import annotations

from collections.abc import Sequence

from cogrig.baseline.rig_baselines import RigBaselines
from cogrig.core.readings import Reading
from cogrig.core.signals import Stream
from cogrig.engine.alerts import EstimatorAlerts, Overload, OverloadRule
from cogrig.engine.analysis import Analysis
from cogrig.engine.estimator_set import EstimatorSet
from cogrig.engine.vital_readings import VitalReadings
from cogrig.estimators.interface import Estimator, Idle


class Engine(Analysis):
    """A tick is `observe`, then `estimate` for each running estimator in any order, and then `conclude`."""

    def __init__(
        self,
        streams: Sequence[Stream],
        estimators: Sequence[Estimator],
        mains: int | None = None,
        overload: Overload | None = None,
    ) -> None:
        super().__init__(streams, mains)
        self._vital_readings = VitalReadings(streams, self.vitals)
        self.baselines = RigBaselines(self.vitals)
        self.estimators = EstimatorSet(estimators, self.vitals, self.baselines)
        self.alerts = EstimatorAlerts(overload or Overload(OverloadRule()), self.vitals)

    def advance(self, until: float) -> list[Reading]:
        """The readings of each tick up to `until`."""
        readings: list[Reading] = []
        for t in self.ticks(until):
            readings += self.observe(t)
            for estimator in self.estimators.running:
                readings += self.estimate(estimator)
            readings += self.conclude(t)
        return readings

    def observe(self, t: float) -> list[Reading]:
        """What the signals themselves say."""
        readings = self._vital_readings.readings(t)
        if t.is_integer():
            readings += self.alerts.clear_orphaned(t, self.estimators.running)
        return readings

    def estimate(self, estimator: Estimator | Idle) -> list[Reading]:
        return self.alerts.add_to(self.estimators.update(estimator), estimator)

    def conclude(self, t: float) -> list[Reading]:
        return [baseline] if (baseline := self.baselines.update(t)) else []
