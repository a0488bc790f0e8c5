"""Messages as lines for a person to read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

Fields = Mapping[str, Any]
"""A message, as a subscriber decodes it."""


def workload_text(message: Fields) -> str:
    if message["state"] is None:
        return f"unknown ({message['reason']})"
    return f"{message['state']:<4} {message['score']:.2f}"


def alert_text(message: Fields) -> str:
    return f"{message['kind']} {'raised' if message['active'] else 'cleared'} ({message['reason']})"


def faults_text(message: Fields) -> str:
    """Empty if every channel is good."""
    faults: dict[str, list[str]] = {}
    for channel, condition in message["channels"].items():
        if condition != "good":
            faults.setdefault(condition, []).append(channel)
    return ", ".join(
        f"{fault}: {' '.join(names) if len(names) <= 4 else f'{len(names)} channels'}"
        for fault, names in faults.items()
    )


class Narrator:
    """Gives a line for each second of workload and for each alert."""

    def __init__(self, changes_only: bool = False) -> None:
        self._changes_only = changes_only
        self._said: object = None
        self._seconds: Counter[str] = Counter()
        self._alerts = 0
        self.latest: dict[str, Fields] = {}
        """By type."""

    def line(self, message: Fields) -> str | None:
        self.latest[message["type"]] = message
        if message["type"] == "alert":
            self._alerts += message["active"]
            return f"{message['t']:7.1f} s  ALERT {alert_text(message)}"
        if message["type"] != "workload" or message["t"] % 1:
            return None
        self._seconds[message["state"] or "unknown"] += 1
        said, self._said = self._said, (message["state"], message["reason"])
        if self._changes_only and said == self._said:
            return None
        parts = [f"{message['t']:7.1f} s  workload {workload_text(message)}"]
        if bpm := self.latest.get("heart", {}).get("bpm"):
            parts.append(f"heart {bpm:.0f} bpm")
        if tonic := self.latest.get("skin", {}).get("tonic_us"):
            parts.append(f"skin {tonic:.2f} uS")
        if "quality" in self.latest:
            parts.append(faults_text(self.latest["quality"]))
        return "  ".join(filter(None, parts))

    def summary(self) -> str:
        states = ", ".join(f"{state} for {seconds} s" for state, seconds in self._seconds.most_common())
        return f"Workload was {states or 'unknown'}. Alerts raised: {self._alerts}."
