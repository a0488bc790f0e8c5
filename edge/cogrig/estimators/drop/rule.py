"""The trend timers, and the rule that makes a `performance_drop` alert of them."""

from __future__ import annotations

from collections.abc import Mapping

from cogrig.core.readings import Alert
from cogrig.estimators.drop.indices import HOP_S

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
