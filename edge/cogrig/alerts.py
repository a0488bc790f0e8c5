"""Turns workload readings into the `overload` alert."""

from __future__ import annotations

from collections.abc import Collection

import msgspec

from cogrig.readings import Alert, Workload

_UNKNOWN_LIMIT_S = 30.0


class OverloadRule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    raise_above: float = 0.6
    raise_after_s: float = 10.0
    clear_below: float = 0.4
    clear_after_s: float = 5.0

    def __post_init__(self) -> None:
        if not 0 <= self.clear_below < self.raise_above <= 1:
            raise ValueError("clear_below must be less than raise_above, and both from 0 to 1")
        if not (self.raise_after_s >= 0 and self.clear_after_s >= 0):
            raise ValueError("raise_after_s and clear_after_s must be 0 or more")


class Overload:
    def __init__(self, rule: OverloadRule, moderate: Collection[str] = ()) -> None:
        """`moderate` are labels between the lowest and the middle of the scale.

        Their score never falls to `clear_below`, so being in one clears the alert too.
        """
        self._rule, self.moderate = rule, moderate
        self._active = False
        self._steady_t = self._known_t = 0.0

    def update(self, reading: Workload) -> Alert | None:
        rule, t = self._rule, reading.t
        if reading.score is None:
            self._steady_t = t
            if self._active and t - self._known_t >= _UNKNOWN_LIMIT_S:
                return self._switch(t, "workload_unknown")
            return None
        self._known_t = t
        if self._active:
            eased = reading.state in self.moderate and reading.score < rule.raise_above
            crossed, needed = eased or reading.score <= rule.clear_below, rule.clear_after_s
        else:
            crossed, needed = reading.score >= rule.raise_above, rule.raise_after_s
        if not crossed:
            self._steady_t = t
        elif t - self._steady_t >= needed - 1e-6:
            return self._switch(t, "load_fell" if self._active else "load_high")
        return None

    def _switch(self, t: float, reason: str) -> Alert:
        self._active, self._steady_t = not self._active, t
        return Alert(t, "overload", self._active, reason)
