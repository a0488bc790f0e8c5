"""The collected readings of a run: the latest of a type, and its alerts."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from cogrig_host.store.folder import HostFolder

FRESH_S = 6.0
"""`gauges` speaks every 4 s, and the others more often."""
_MOST_ALERTS = 1000


def conditions(quality: dict[str, Any]) -> dict[str, str]:
    """Each channel's, from a `quality` reading. Everybody blinks, so that is no fault of the fit."""
    channels = quality.get("channels")
    items = channels.items() if isinstance(channels, dict) else ()
    return {name: "good" if fault == "blink" else fault for name, fault in items if isinstance(fault, str)}


class Latest(NamedTuple):
    fields: dict[str, Any]
    age_s: float

    def is_fresh(self, pace: str = "full") -> bool:
        """When it is slowed, `gauges` speaks half as often."""
        return abs(self.age_s) < FRESH_S * (2 if pace == "slowed" else 1)


@dataclass
class Episode:
    """An alert from its raising to its clearing."""

    kind: str
    sensor: str | None
    start: float
    time: float
    """Of its start, in Unix time."""
    end: float | None = None
    cleared: str | None = None
    sees_movement: bool | None = None
    """When an overload was raised. None if the alert does not say."""


def run_key(host: HostFolder, node: str, run: str | None) -> int | None:
    found = host.store.runs.find(node, run)
    return found.id if found else None


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    """With None for a state or a reason that is not text."""
    return fields | {key: None for key in ("state", "reason") if not isinstance(fields.get(key, ""), str)}


def number(value: object) -> float | None:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def latest(host: HostFolder, run: int, kind: str) -> Latest | None:
    """Its age is from when it was made, so a reading out of a backlog is old however lately it came."""
    found = host.store.messages.newest(run, kind)
    return Latest(_typed(found[0].fields), round(time.time() - (found[0].time or 0.0), 1)) if found else None


def episodes(host: HostFolder, run: int) -> list[Episode]:
    """Oldest first."""
    found: list[Episode] = []
    active: dict[tuple[str, str], Episode] = {}
    for _, t, _, moment, alert in reversed(host.store.messages.newest(run, "alert", _MOST_ALERTS)):
        if t is None:
            continue
        key = str(alert.get("kind")), str(alert.get("sensor") or "")
        if alert.get("active") and key not in active:
            said = alert.get("sees_movement")
            sees = said if isinstance(said, bool) else None
            active[key] = Episode(key[0], key[1] or None, t, round(moment or 0.0), sees_movement=sees)
            found.append(active[key])
        elif not alert.get("active") and (episode := active.pop(key, None)):
            episode.end, episode.cleared = t, str(alert.get("reason"))
    return found
