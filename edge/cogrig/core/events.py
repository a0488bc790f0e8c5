"""What the node says about itself, beside its readings. Each class is one message type."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from cogrig.core.readings import Reading

Priority = Literal["low", "normal", "urgent"]
ReceiptState = Literal["held", "delivered", "acknowledged", "expired", "refused"]


class Event(Reading, frozen=True):
    """Committed at once, and pruned only after all readings."""


class CalibrationChange(Event, frozen=True, tag="calibration"):
    """`id` is the calibration of `method` that runs from now on; null for the shipped model, or none."""

    event: Literal["pushed", "rolled_back", "fell_back"]
    method: str
    id: str | None
    detail: str


class Refusal(Event, frozen=True, tag="refusal"):
    """Something that was sent to the node was not accepted. `count` includes any that went unreported."""

    reason: str
    detail: str
    count: int = 1


class Pruned(Event, frozen=True, tag="pruned"):
    """Data that the host had not confirmed was given up. `count` is in bytes for `raw`, else in messages."""

    what: Literal["raw", "readings", "events", "alerts"]
    count: int
    reason: Literal["quota", "disk_full"]


class Damage(Event, frozen=True, tag="damage"):
    """The outbox was damaged, and has been rebuilt. The counts are of messages that it held."""

    lost: int
    salvaged: int
    kept_as: str | None


class Marker(Event, frozen=True, tag="marker"):
    """A moment that somebody marked."""

    text: str


class Feedback(Event, frozen=True, tag="feedback"):
    """The wearer's verdict on the alert of this `kind` that was raised at `alert_t`."""

    kind: str
    alert_t: float
    verdict: Literal["wrong"]


class Receipt(Event, frozen=True, tag="receipt"):
    """What has become of the message for the wearer that has this `id` and `sender`."""

    id: str
    sender: str
    state: ReceiptState
    reason: str | None = None


_LINES = {
    "cue": 'says "{text}"',
    "receipt": "message {id} from {sender}: {state}",
    "calibration": "calibration {event}: {detail}",
    "refusal": "refused ({reason}): {detail}",
    "pruned": "pruned {what} ({reason}): {count}",
    "damage": "damaged outbox: {lost} messages lost, {salvaged} salvaged",
    "feedback": "the wearer calls the {kind} alert {verdict}",
    "marker": "marker: {text}",
}


def event_line(message: Mapping[str, Any]) -> str | None:
    """For a person to read; None if the message is no event."""
    line = _LINES.get(message["type"])
    why = f" ({message['reason']})" if message["type"] == "receipt" and message["reason"] else ""
    return line and f"{message['t']:7.1f} s  {line.format_map(message)}{why}"
