"""A run, the messages that it made, and how far each has come."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import msgspec

from cogrig.sync.ranges import Ranges

Rank = Literal["readings", "events", "alerts"]
RANKS: tuple[Rank, ...] = ("readings", "events", "alerts")
"""In the order in which they are pruned."""
_STEP_S = 0.5
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class RunClock:
    """All timing is by `uptime`. The wall clock only says when that was 0, and may change its mind."""

    def __init__(self) -> None:
        self._zero, self._started = time.monotonic(), time.time()

    @property
    def uptime(self) -> float:
        return time.monotonic() - self._zero

    @property
    def started(self) -> float:
        if abs((now := time.time() - self.uptime) - self._started) > _STEP_S:
            self._started = now
        return self._started


class Envelope(msgspec.Struct):
    """What a stored message gains when it is sent."""

    node: str
    """The rig's id."""
    run: str
    """The id of this run. A new run begins at each start, and when the rig's wearer or sensors change."""
    input: str
    """Where the samples come from."""
    seq: int
    """The message's number. It counts from 0 in each run, with no holes across all types."""
    time: str
    """When the message was made, by the rig's clock, in UTC and ISO 8601."""
    uptime: float
    """When the message was made, in seconds since the run began, on a clock that never jumps."""
    late: bool
    """It is `true` if the message comes from the backlog, and no longer describes the present."""
    age_s: float | None
    """How long the message waited on the rig, or `null` if it is from an earlier run."""


class Stored(NamedTuple):
    seq: int
    type: str
    rank: Rank
    uptime: float
    payload: bytes
    """The reading alone, as a JSON object."""


@dataclass(eq=False)
class Run:
    number: int
    """Counts the starts with this outbox, and so orders them whatever the wall clock said."""
    id: str
    node: str
    input: str
    wearer: str | None
    started: float
    length: float = 0.0
    """The uptime of its last message."""
    count: int = 0
    erased: int = 0
    """Messages below this were deleted on the host's order, so the host must not keep them either."""
    unsent: Ranges = field(default_factory=Ranges)
    sent: Ranges = field(default_factory=Ranges)
    """Taken by the broker, and not yet confirmed by the host."""
    gone: Ranges = field(default_factory=Ranges)
    """Given up, and the host has not yet noted that."""
    lost: Ranges = field(default_factory=Ranges)
    """Those that were given up because the outbox was damaged."""

    @property
    def settled(self) -> bool:
        return not (self.unsent or self.sent or self.gone)

    def copy(self) -> Run:
        unsent, sent, gone, lost = map(Ranges, (self.unsent, self.sent, self.gone, self.lost))
        return replace(self, unsent=unsent, sent=sent, gone=gone, lost=lost)

    def give_up(self, numbers: Ranges) -> int:
        """Returns how many of them were still held."""
        lost = (self.unsent | self.sent) & numbers
        self.unsent, self.sent, self.gone = self.unsent - lost, self.sent - lost, self.gone | lost
        return lost.count

    def wrap(self, message: Stored, late: bool, age: float | None) -> bytes:
        sent_at = iso_time(self.started + message.uptime)
        envelope = Envelope(self.node, self.id, self.input, message.seq, sent_at, message.uptime, late, age)
        return b"%b,%b" % (message.payload[:-1], msgspec.json.encode(envelope)[1:])
