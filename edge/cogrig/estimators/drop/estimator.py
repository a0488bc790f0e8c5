"""From EEG to the three indices every 1.5 s, and to the `performance_drop` alert."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from cogrig.core.readings import Alert, Drop, Reading
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.drop.indices import HOP_S, RATIOS, Indices
from cogrig.estimators.drop.trend import Trend

LIMITS_S = {"fatigue_rising": 60.0, "stress_rising": 60.0, "attention_not_rising": 120.0}
_CLEAR_AFTER_S = 60.0


class DropRule:
    """A drop is any two conditions that have each held for their limit."""

    def __init__(self) -> None:
        self.timers = dict.fromkeys(LIMITS_S, 0.0)
        self._unknown = dict.fromkeys(LIMITS_S, 0.0)
        self._active = False
        self._quiet_s = 0.0

    def update(self, t: float, rising: Mapping[str, bool | None]) -> Alert | None:
        """Take one window. A timer stands still while its index is unknown, for up to its own limit."""
        for condition, limit in LIMITS_S.items():
            index, _, wanted = condition.partition("_")
            self._unknown[condition] = self._unknown[condition] + HOP_S if rising[index] is None else 0.0
            if rising[index] == (wanted == "rising"):
                self.timers[condition] += HOP_S
            elif rising[index] is not None or self._unknown[condition] > limit:
                self.timers[condition] = 0.0
        held = tuple(condition for condition, limit in LIMITS_S.items() if self.timers[condition] >= limit)
        self._quiet_s = 0.0 if len(held) >= 2 else self._quiet_s + HOP_S
        if len(held) >= 2 and not self._active:
            self._active = True
            return Alert(t, "performance_drop", True, "_and_".join(held), held)
        if self._active and self._quiet_s >= _CLEAR_AFTER_S:
            self._active = False
            unknown = rising["fatigue"] is None or rising["attention"] is None
            return Alert(t, "performance_drop", False, "indices_unknown" if unknown else "recovered", held)
        return None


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
