"""Turns workload readings into the `overload` alert, and tracks the estimators' own alerts."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import msgspec
from msgspec.structs import replace

from cogrig.core.readings import Alert, Reading, Workload
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.interface import Estimator, Idle

_UNKNOWN_LIMIT_S = 30.0
_MAY_BE_MOVEMENT = "The rig cannot see movement, so this may be walking or other physical effort."
SENSITIVITIES = {"low": (0.85, 20.0), "normal": (0.72, 12.0), "high": (0.62, 10.0)}
"""The score that raises the alert, and the seconds for which it must hold."""


class OverloadRule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The `[overload]` table of the config."""

    sensitivity: str = "normal"
    """How readily the alert is raised: `low`, `normal` or `high`."""
    raise_above: float | None = None
    """The score that raises the alert, in place of the sensitivity's."""
    raise_after_s: float | None = None
    """The seconds for which that score must hold, in place of the sensitivity's."""
    clear_below: float = 0.4
    """The alert is cleared once the score has stayed at or below this."""
    clear_after_s: float = 5.0
    """The seconds for which the score must stay that low."""

    def __post_init__(self) -> None:
        if self.sensitivity.strip().lower() not in SENSITIVITIES:
            raise ValueError(f"sensitivity is {self.sensitivity!r}. Use one of: {', '.join(SENSITIVITIES)}")
        raise_above, raise_after_s = self.raising
        if not 0 <= self.clear_below < raise_above <= 1:
            raise ValueError("clear_below must be less than raise_above, and both from 0 to 1")
        if not (raise_after_s >= 0 and self.clear_after_s >= 0):
            raise ValueError("raise_after_s and clear_after_s must be 0 or more")

    @property
    def raising(self) -> tuple[float, float]:
        score, seconds = SENSITIVITIES[self.sensitivity.strip().lower()]
        return (
            score if self.raise_above is None else self.raise_above,
            seconds if self.raise_after_s is None else self.raise_after_s,
        )


class Overload:
    def __init__(self, rule: OverloadRule, moderate: Collection[str] = ()) -> None:
        """`moderate` are labels between the lowest and the middle of the scale.

        Their score never falls to `clear_below`, so being in one clears the alert too.
        """
        self._configured, self.moderate = rule, moderate
        self.set_sensitivity(None)
        self._active = False
        self._steady_t = self._known_t = 0.0

    def set_sensitivity(self, level: str | None) -> None:
        """In place of what the rule says about raising. None brings that back."""
        rule = self._configured
        if level is not None:
            fits = rule.clear_below < SENSITIVITIES[level][0]
            rule = OverloadRule(
                level, None, None, (rule if fits else OverloadRule()).clear_below, rule.clear_after_s
            )
        self._rule = rule
        self._raise_above, self._raise_after_s = rule.raising

    @property
    def sensitivity(self) -> str:
        """`custom` if the rule's own numbers are those of no level."""
        return next((name for name, each in SENSITIVITIES.items() if each == self._rule.raising), "custom")

    def update(self, reading: Workload) -> Alert | None:
        rule, t = self._rule, reading.t
        if reading.score is None:
            self._steady_t = t
            if self._active and t - self._known_t >= _UNKNOWN_LIMIT_S:
                return self._switch(t, "workload_unknown")
            return None
        self._known_t = t
        if self._active:
            eased = reading.state in self.moderate and reading.score < self._raise_above
            crossed, needed = eased or reading.score <= rule.clear_below, rule.clear_after_s
        else:
            crossed, needed = reading.score >= self._raise_above, self._raise_after_s
        if not crossed:
            self._steady_t = t
        elif t - self._steady_t >= needed - 1e-6:
            return self._switch(t, "load_fell" if self._active else "load_high")
        return None

    def _switch(self, t: float, reason: str) -> Alert:
        self._active, self._steady_t = not self._active, t
        return Alert(t, "overload", self._active, reason)


class EstimatorAlerts:
    """Adds `overload` to the estimators' readings, and clears the alerts of those that stop."""

    def __init__(self, overload: Overload, vitals: Vitals) -> None:
        self.overload, self._vitals = overload, vitals
        self._raised_by: dict[str, Estimator | Idle] = {}

    def add_to(self, said: Sequence[Reading], estimator: Estimator | Idle) -> list[Reading]:
        readings: list[Reading] = []
        for reading in said:
            readings.append(reading)
            if isinstance(reading, Workload):
                if alert := self.overload.update(reading):
                    readings.append(self._with_sees_movement(alert) if alert.active else alert)
            elif isinstance(reading, Alert):
                self._raised_by.pop(reading.kind, None)
                if reading.active:
                    self._raised_by[reading.kind] = estimator
        return readings

    def _with_sees_movement(self, alert: Alert) -> Alert:
        """Walking speeds the heart as mental load does, and only an accelerometer tells them apart."""
        sees = self._vitals.exertion.sees_movement
        return replace(alert, sees_movement=sees, detail=alert.detail if sees else _MAY_BE_MOVEMENT)

    def clear_orphaned(self, t: float, running: Sequence[Estimator | Idle]) -> Iterator[Alert]:
        """Clear the alerts that no running estimator ever would."""
        for kind in [kind for kind, estimator in self._raised_by.items() if estimator not in running]:
            del self._raised_by[kind]
            yield Alert(t, kind, False, "estimator_stopped")
        has_workload = any(each.reading is Workload for each in running)
        if not has_workload and (alert := self.overload.update(Workload(t))):
            yield alert
