"""The latest of a run's collected readings."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from cogrig_host.store.folder import HostFolder

FRESH_S = 6.0
"""`gauges` speaks every 4 s, and the others more often."""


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
