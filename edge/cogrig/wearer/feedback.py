"""Tracks the alerts that judge the wearer, so that the wearer can call one wrong."""

from __future__ import annotations

import math

from cogrig.core.events import Feedback
from cogrig.core.readings import Alert

JUDGEMENTS = ("overload", "performance_drop")
JUST_CLEARED_S = 60.0


class WearerAlerts:
    def __init__(self) -> None:
        self._spans: dict[str, tuple[float, float]] = {}
        """When the latest alert of each kind was raised and cleared."""
        self._called_wrong: set[str] = set()

    def take(self, alert: Alert) -> None:
        if alert.kind not in JUDGEMENTS:
            return
        raised, cleared = self._spans.get(alert.kind, (0.0, 0.0))
        if alert.active and cleared < math.inf:
            self._spans[alert.kind] = alert.t, math.inf
            self._called_wrong.discard(alert.kind)
        elif not alert.active and cleared == math.inf:
            self._spans[alert.kind] = raised, alert.t

    def call_wrong(self, t: float) -> Feedback | None:
        """The newest alert that is on at `t`, or else the one that has just cleared. Each counts once."""
        open_to_it = [
            (cleared, raised, kind)
            for kind, (raised, cleared) in self._spans.items()
            if raised <= t <= cleared + JUST_CLEARED_S and kind not in self._called_wrong
        ]
        if not open_to_it:
            return None
        _, raised, kind = max(open_to_it)
        self._called_wrong.add(kind)
        return Feedback(t, kind, raised, "wrong")

    def clear(self, t: float, reason: str) -> list[Alert]:
        """End those that are on."""
        ended = [Alert(t, kind, False, reason) for kind, (_, end) in self._spans.items() if end == math.inf]
        self._spans.clear()
        return ended
