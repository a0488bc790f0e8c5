"""From EEG to the three indices every 1.5 s, and to the `performance_drop` alert."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from cogrig.core.readings import Drop, Reading
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.drop.indices import RATIOS, Indices
from cogrig.estimators.drop.rule import DropRule
from cogrig.estimators.drop.trend import Trend


class DropEstimator:
    reading = Drop

    def __init__(self) -> None:
        self._trends = {name: Trend(is_ratio=name != "stress") for name in RATIOS}

    def rest(self, vitals: Vitals) -> None:
        """The reference is the first five minutes of the outing itself."""

    def start(self, vitals: Vitals) -> None:
        self._indices, self._rule = Indices(vitals), DropRule()

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        if (logs := self._indices.update(vitals)) is None:
            return ()
        for name, trend in self._trends.items():
            trend.update(logs.get(name))
        alert = self._rule.update(t, {name: trend.rising for name, trend in self._trends.items()})
        reading = self._reading(t, logs)
        return (reading, alert) if alert else (reading,)

    def _reading(self, t: float, logs: Mapping[str, float]) -> Drop:
        attention, fatigue, stress = (
            None if each.z is None else round(each.z, 2) for each in self._trends.values()
        )
        waiting = any(self._trends[name].z is None for name in logs)
        return Drop(
            t,
            attention,
            fatigue,
            stress,
            {name: round(value if name == "stress" else math.exp(value), 4) for name, value in logs.items()},
            dict(self._rule.timers),
            self._indices.substitutes,
            reason="no_reference" if waiting else self._indices.problem,
        )
