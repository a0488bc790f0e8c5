"""Decides what the wearer is told, and how often. It has no I/O, and its clock is the readings'."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cogrig.core.montage import position, region
from cogrig.core.readings import Alert, Baseline, Reading

Light = Literal["waiting", "ready", "attention"]

GAP_S = 4.0
REPEAT_S = 60.0
"""The least time between two cues of a kind. A problem that lasts is repeated at 1, 3 and 7 times this."""
_MOST_TIMES = 4
_BREAK_AFTER_S = 300.0
"""Of overload. A word at its onset would only add to the load."""
_SETTLE_S = 5.0
"""A sensor that drops out for less is not worth a word."""
_KINDS = ("battery", "sensor", "electrode", "break", "due", "baseline", "moving", "ready")
"""Most pressing first."""
_PLACES = {
    "prefrontal": "forehead",
    "frontal": "front",
    "lateral_frontal": "temple",
    "temporal": "ear",
    "central": "top",
    "posterior_temporal": "ear",
    "parietal": "crown",
    "occipital": "back",
}


class Cue(Reading, frozen=True, tag="cue"):
    """For the wearer alone. It is not published."""

    kind: str
    text: str


@dataclass
class _Standing:
    kind: str
    text: str
    due: float
    left: int
    said: int = 0


def _where(channel: str) -> str:
    """In words that a wearer can find with a hand."""
    if (area := region(channel)) is None or (spot := position(channel)) is None:
        return channel.rpartition("/")[2]
    return f"{'left' if spot[0] < 0 else 'right' if spot[0] > 0 else 'middle'} {_PLACES[area]}"


def _electrodes(channels: Sequence[str], reason: str | None) -> str:
    places = list(dict.fromkeys(map(_where, channels)))
    if len(places) > 2 and reason == "not_body":
        return "The headset is not reading you. Check that it is on your head."
    if len(places) > 2:
        return "Several electrodes are loose."
    return f"Check the {' and '.join(places)} electrode{'s' * (len(channels) > 1)}."


class CuePolicy:
    def __init__(self, kept_baseline: bool = False) -> None:
        self._kept = kept_baseline
        self._standing: dict[object, _Standing] = {}
        """What holds now and may need saying, by its cause."""
        self._said: dict[str, float] = {}
        self._latest = -math.inf
        self._baseline: str | None = None

    def _set(
        self, cause: object, holds: bool, kind: str, text: str, due: float, times: int = _MOST_TIMES
    ) -> None:
        if not holds:
            self._standing.pop(cause, None)
        elif cause not in self._standing or self._standing[cause].text != text:
            self._standing[cause] = _Standing(kind, text, due, times)

    def take(self, reading: Reading) -> None:
        if isinstance(reading, Baseline):
            self._take_baseline(reading)
        elif isinstance(reading, Alert):
            sensor = reading.sensor if isinstance(reading.sensor, str) else ""
            channels = list(reading.channels) if isinstance(reading.channels, dict) else []
            battery = f"{'Rig' if sensor == 'node' else sensor} battery low."
            if (reading.kind, reading.reason) == ("battery_low", "empty"):
                # There is no time to wait for the limit on repeats.
                battery = "Rig battery empty. Switching off."
                self._said.pop("battery", None)
            known = {
                "battery_low": ("battery", battery, 0.0),
                "sensor_lost": ("sensor", f"No signal from {sensor}.", _SETTLE_S),
                "poor_signal": ("electrode", _electrodes(channels, reading.reason), 0.0),
                "performance_drop": ("break", "Take a break.", 0.0),
                "overload": ("break", "Take a break when you can.", _BREAK_AFTER_S),
            }
            if reading.kind in known:
                kind, text, delay = known[reading.kind]
                times = 2 if kind == "break" else _MOST_TIMES
                self._set((reading.kind, sensor), reading.active, kind, text, reading.t + delay, times)

    def _take_baseline(self, reading: Baseline) -> None:
        t, taking = reading.t, reading.state == "taking"
        if reading.state != self._baseline:
            # These follow the wearer's own actions, so the limit on repeats does not apply.
            self._said.pop("baseline" if taking else "ready", None)
            ready = "Ready, with the last baseline." if self._kept and self._baseline is None else "Ready."
            self._set("ready", reading.state == "ready" and self._baseline != "due", "ready", ready, t, 1)
        self._baseline = reading.state
        self._set("baseline", taking, "baseline", "Stand still for the baseline.", t, 1)
        self._set(
            "moving", taking and reading.reason == "moving", "moving", "Please keep still.", t + _SETTLE_S
        )
        due = (
            "A new calibration is due."
            if reading.reason == "far_from_calibration"
            else "A new baseline is due. Stand still and hold the button."
        )
        self._set("due", reading.state == "due", "due", due, t, 2)

    def announce_ready(self, t: float) -> None:
        """For a rig whose estimators take no baseline."""
        if self._baseline is None:
            self._take_baseline(Baseline(t, "ready"))

    def next(self, t: float) -> Cue | None:
        """What to say now. The caller must say it."""
        if not self._standing or t - self._latest < GAP_S:
            return None
        # A lost sensor makes its electrodes look loose.
        lost = any(each.kind == "sensor" for each in self._standing.values())
        due = [
            each
            for each in self._standing.values()
            if each.left and t >= each.due and not (lost and each.kind == "electrode")
            if t - self._said.get(each.kind, -math.inf) >= REPEAT_S
        ]
        if not due:
            return None
        chosen = min(due, key=lambda each: _KINDS.index(each.kind))
        chosen.due = t + REPEAT_S * 2**chosen.said * (5 if chosen.kind in ("break", "due") else 1)
        chosen.left, chosen.said = chosen.left - 1, chosen.said + 1
        self._latest = self._said[chosen.kind] = t
        return Cue(t, chosen.kind, chosen.text)

    def acknowledge(self, kind: str) -> None:
        """It is not repeated, unless it ends and comes back."""
        for each in self._standing.values():
            if each.kind == kind and each.said:
                each.left = 0

    def dismiss(self, alert: str) -> None:
        """Nothing more is said of that alert, unless it is raised anew."""
        self._standing.pop((alert, ""), None)

    @property
    def light(self) -> Light:
        if any(each.kind in ("battery", "sensor", "electrode", "due") for each in self._standing.values()):
            return "attention"
        return "ready" if self._baseline == "ready" else "waiting"
