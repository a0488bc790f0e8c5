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
    """Another calibration has taken over."""

    event: Literal["pushed", "rolled_back", "fell_back"]
    """What caused the change."""
    method: str
    """The method whose calibration changed."""
    id: str | None
    """The calibration that runs now. It is `null` for the shipped model, or if there is none."""
    detail: str
    """A sentence for people to read."""


class Refusal(Event, frozen=True, tag="refusal"):
    """The rig has refused something that was sent to it. Up to 20 refusals a minute are reported."""

    reason: str
    """Why it was refused."""
    detail: str
    """A sentence for people to read."""
    count: int = 1
    """How many refusals this stands for, including any that went unreported."""


class Pruned(Event, frozen=True, tag="pruned"):
    """To make room, the rig has deleted data that the host had not confirmed."""

    what: Literal["raw", "readings", "events", "alerts"]
    """The kind of data that was deleted."""
    count: int
    """How much was deleted: bytes for `raw`, and otherwise messages."""
    reason: Literal["quota", "disk_full"]
    """Why room was needed."""


class Damage(Event, frozen=True, tag="damage"):
    """The outbox, where messages wait on the rig, was damaged and has been rebuilt."""

    lost: int
    """How many of its messages were lost."""
    salvaged: int
    """How many of its messages were saved."""
    kept_as: str | None
    """The damaged file's new name, or `null` if the file was missing."""


class Marker(Event, frozen=True, tag="marker"):
    """A moment was marked, for example with the wearer's button or by an LSL marker stream.

    For a marker from LSL, `t` is the marker's own time on the rig's clock.
    """

    text: str
    """What happened. It is "baseline retaken" when the wearer or the operator asks for a baseline."""


class Feedback(Event, frozen=True, tag="feedback"):
    """The wearer has said that an alert was wrong."""

    kind: str
    """The kind of that alert."""
    alert_t: float
    """The `t` at which that alert was raised."""
    verdict: Literal["wrong"]
    """What the wearer said of it."""


class Receipt(Event, frozen=True, tag="receipt"):
    """A message for the wearer has reached a new state."""

    id: str
    """The id that the sender gave the message."""
    sender: str
    """Who sent the message."""
    state: ReceiptState
    """What has become of the message."""
    reason: str | None = None
    """Why the message is in that state, if there is more to say."""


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
