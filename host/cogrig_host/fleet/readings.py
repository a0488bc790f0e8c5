"""The collected readings of a run: the latest of a type, their course over time, and its alerts."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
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
    return {name: "good" if fault == "blink" else fault for name, fault in items}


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


def run_key(home: HostFolder, node: str, run: str | None) -> int | None:
    rows = home.database.rows("SELECT id FROM runs WHERE node = ? AND run = ?", node, run)
    return rows[0][0] if rows else None


def latest(home: HostFolder, run: int, kind: str) -> Latest | None:
    """Its age is from when it was made, so a reading out of a backlog is old however lately it came."""
    rows = home.database.rows(
        "SELECT payload, started + uptime FROM messages INDEXED BY readings JOIN runs ON id = messages.run "
        "WHERE messages.run = ? AND type = ? ORDER BY t DESC, seq DESC LIMIT 1",
        *(run, kind),
    )
    return Latest(json.loads(rows[0][0]), round(time.time() - (rows[0][1] or 0.0), 1)) if rows else None


def between(home: HostFolder, run: int, kind: str, start: float, end: float) -> list[dict[str, Any]]:
    query = "SELECT payload FROM messages INDEXED BY readings WHERE run = ? AND type = ? AND t > ? AND t <= ?"
    return [json.loads(payload) for (payload,) in home.database.rows(query, run, kind, start, end)]


def course(
    home: HostFolder, run: int, kind: str, fields: Sequence[str], start: float, step: float
) -> list[tuple[float | None, ...]]:
    """A row for each `step` that has readings: its time, and each field's mean if most of it is known."""
    values = [f"json_extract(payload, '$.{field}')" for field in fields]
    means = ", ".join(f"CASE WHEN 2 * count({v}) > count(*) THEN round(avg({v}), 4) END" for v in values)
    rows = home.database.rows(
        f"SELECT round(avg(t), 1), {means} FROM messages INDEXED BY readings "
        "WHERE run = ? AND type = ? AND t >= ? GROUP BY CAST(t / ? AS INTEGER) ORDER BY 1",
        *(run, kind, start, step),
    )
    return [tuple(row) for row in rows]


def episodes(home: HostFolder, run: int) -> list[Episode]:
    """Oldest first."""
    rows = home.database.rows(
        "SELECT t, started + uptime, payload FROM messages INDEXED BY readings "
        "JOIN runs ON id = messages.run WHERE messages.run = ? AND type = 'alert' AND t IS NOT NULL "
        "ORDER BY t DESC, seq DESC LIMIT ?",
        *(run, _MOST_ALERTS),
    )
    found: list[Episode] = []
    active: dict[tuple[str, str], Episode] = {}
    for t, moment, payload in reversed(rows):
        alert = json.loads(payload)
        key = str(alert.get("kind")), str(alert.get("sensor") or "")
        if alert.get("active") and key not in active:
            said = alert.get("sees_movement")
            sees = said if isinstance(said, bool) else None
            active[key] = Episode(key[0], key[1] or None, t, round(moment or 0.0), sees_movement=sees)
            found.append(active[key])
        elif not alert.get("active") and (episode := active.pop(key, None)):
            episode.end, episode.cleared = t, str(alert.get("reason"))
    return found
