"""What holds on a rig now, for outputs that show a state and not a history."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple, TypeVar, cast

from cogrig.core.readings import Alert, Drop, Reading, Workload

ALERT_KINDS = (
    "overload",
    "performance_drop",
    "sensor_lost",
    "poor_signal",
    "battery_low",
    "falling_behind",
    "storage_failed",
)
UNKNOWN_REASONS = {"overload": "workload_unknown", "performance_drop": "indices_unknown"}
"""The kinds that rest on an estimate. Without one, a lowered alert does not mean that all is well."""
STALLED_S = 10.0
"""When the input has not advanced for this long on the wall clock, nothing is known."""
_ESTIMATE_LASTS_S = 30.0
_READING_LASTS_S = 5.0

R = TypeVar("R", bound=Reading)


class Condition(NamedTuple):
    """Of one kind of alert. `active` is None if it is unknown, and `raised` has one alert for each sensor."""

    active: bool | None
    reason: str | None
    raised: tuple[Alert, ...] = ()


class CurrentState:
    """Of one run. One thread gives it the readings, and any may ask."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._t, self._advanced = 0.0, time.monotonic()
        self._latest: dict[type[Reading], Reading] = {}
        self._alerts: dict[tuple[str, object], Alert] = {}
        """The last of each kind and sensor, oldest first."""
        self._estimated: dict[str, float] = {}
        self.ended = False

    def note(self, t: float, readings: Sequence[Reading]) -> None:
        """`t` is the sample time that the run has reached."""
        with self._lock:
            if t > self._t:
                self._t, self._advanced = t, time.monotonic()
            for reading in readings:
                self._latest[type(reading)] = reading
                if isinstance(reading, Workload) and reading.score is not None:
                    self._estimated["overload"] = reading.t
                elif isinstance(reading, Drop) and None not in (reading.attention, reading.fatigue):
                    self._estimated["performance_drop"] = reading.t
                elif isinstance(reading, Alert):
                    self._alerts.pop((reading.kind, reading.sensor), None)
                    self._alerts[reading.kind, reading.sensor] = reading
                    if reading.reason in ("estimator_stopped", *UNKNOWN_REASONS.values()):
                        self._estimated.pop(reading.kind, None)

    @property
    def unknown_because(self) -> str | None:
        """Why nothing at all is known, if so."""
        if self.ended:
            return "run_ended"
        return "stalled" if time.monotonic() - self._advanced > STALLED_S else None

    def latest(self, shape: type[R]) -> R | None:
        """None unless it still describes the present."""
        with self._lock:
            reading = self._latest.get(shape)
            is_current = reading and self._t - reading.t <= _READING_LASTS_S and not self.unknown_because
            return cast(R, reading) if is_current else None

    def conditions(self) -> dict[str, Condition]:
        """By kind."""
        if reason := self.unknown_because:
            return dict.fromkeys(ALERT_KINDS, Condition(None, reason))
        with self._lock:
            return {kind: self._condition(kind) for kind in ALERT_KINDS}

    def _condition(self, kind: str) -> Condition:
        alerts = [each for each in self._alerts.values() if each.kind == kind]
        if raised := tuple(each for each in alerts if each.active):
            return Condition(True, raised[-1].reason, raised)
        unknown = UNKNOWN_REASONS.get(kind)
        if unknown and self._t - self._estimated.get(kind, -math.inf) >= _ESTIMATE_LASTS_S:
            return Condition(None, unknown)
        return Condition(False, alerts[-1].reason if alerts and alerts[-1].reason != unknown else None)
