"""Messages as lines for a person to read."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

Fields = Mapping[str, Any]
"""A message, as a subscriber decodes it."""

ESTIMATES = {
    "workload": (),
    "ensemble": (),
    "arousal": ("level",),
    "gauges": ("verbal", "spatial", "workload"),
    "cepstral": (),
    "rest_load": ("load", "load_claim6", "inactivity"),
    "drop": ("attention", "fatigue", "stress"),
}
"""The types of message that estimators give, and the numbers to show beside any state."""


def estimate_text(message: Fields) -> str:
    parts = [f"{message['state']:<4} {message['score']:.2f}"] if message.get("state") else []
    parts += [
        f"{name} {message[name]:.2f}" for name in ESTIMATES[message["type"]] if message[name] is not None
    ]
    if message["reason"]:
        needs = f": needs {message['needs']}" if message.get("needs") else ""
        parts.append(f"{'' if parts else 'unknown '}({message['reason']}{needs})")
    if message.get("validated") is False:
        parts.append("(its calibration failed)")
    if substitutes := message.get("substitutes"):
        parts.append(f"[{', '.join(f'{name} for {site}' for site, name in substitutes.items())}]")
    return "  ".join(parts)


def alert_text(message: Fields) -> str:
    text = f"{message['kind']} {'raised' if message['active'] else 'cleared'} ({message['reason']})"
    if message.get("sees_movement") is False:
        return f"{text}  {message['detail']}"
    return f"{text}  {message['sensor']}: {message['detail']}" if "sensor" in message else text


def context_text(message: Fields) -> str:
    """Empty unless the wearer is walking or running."""
    return f"{message['state']} {message['cadence']:.0f} steps/min" if message["cadence"] else ""


def baseline_text(message: Fields) -> str:
    return f"baseline {message['state']}" + (f" ({message['reason']})" if message["reason"] else "")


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


class TextFormatter:
    """Gives a line for each alert, and up to one a second for each estimator."""

    def __init__(self, changes_only: bool = False) -> None:
        self._changes_only = changes_only
        self._said: dict[str, Fields] = {}
        self._seconds: dict[str, Counter[str]] = defaultdict(Counter)
        self._alerts = 0
        self.latest: dict[str, Fields] = {}
        """By type."""

    def line(self, message: Fields) -> str | None:
        kind = message["type"]
        earlier, self.latest[kind] = self.latest.get(kind), message
        if kind == "baseline":
            # The workload lines already tell of a baseline that goes as it should.
            news = message["reason"] and (not earlier or baseline_text(earlier) != baseline_text(message))
            return f"{message['t']:7.1f} s  {baseline_text(message)}" if news else None
        if kind == "alert":
            self._alerts += message["active"]
            return f"{message['t']:7.1f} s  ALERT {alert_text(message)}"
        before = self._said.get(kind, {"t": 0.0})
        if kind not in ESTIMATES or message["t"] - before["t"] < 0.99:
            return None
        self._said[kind] = message
        if "state" in message:
            self._seconds[kind][message["state"] or "unknown"] += round(message["t"] - before["t"])
        unchanged = "type" in before and all(
            message.get(key) == before.get(key) for key in ("state", "reason")
        )
        if unchanged and (self._changes_only or "needs" in message):
            return None
        parts = [f"{message['t']:7.1f} s  {kind} {estimate_text(message)}"]
        return "  ".join(parts + self._vitals() if kind == "workload" else parts)

    def _vitals(self) -> list[str]:
        bpm, tonic = self.latest.get("heart", {}).get("bpm"), self.latest.get("skin", {}).get("tonic_us")
        faults = "quality" in self.latest and faults_text(self.latest["quality"])
        gait = "context" in self.latest and context_text(self.latest["context"])
        parts = (bpm and f"heart {bpm:.0f} bpm", tonic and f"skin {tonic:.2f} uS", gait, faults)
        return [part for part in parts if part]

    def summary(self) -> str:
        sentences = []
        for kind, seconds in self._seconds.items():
            states = ", ".join(f"{state} for {count} s" for state, count in seconds.most_common())
            sentences.append(f"{kind.capitalize()} was {states}.")
        return " ".join([*sentences, f"Alerts raised: {self._alerts}."])
