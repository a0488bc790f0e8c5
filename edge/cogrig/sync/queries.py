"""Questions that the host asks of a running node. Unlike commands they change nothing, and are not stored."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

from msgspec import Meta, Struct

from cogrig.core.errors import Refused
from cogrig.sync.protocol import Count, RunId

_MOST_ASKERS = 10_000


class Clock(Struct, frozen=True, tag="clock"):
    pass


class Traces(Struct, frozen=True, tag="traces"):
    after: Count = 0
    """The `last` of the previous reply."""


class Time(Struct, frozen=True, tag="time"):
    """The sample time now, and its seconds for each real one. None while no samples come."""

    t: float | None
    speed: float | None


class Trace(Struct, frozen=True):
    stream: str
    channel: str
    unit: str
    t: float
    step: float
    values: list[float | None]


class Waves(Struct, frozen=True, tag="waves"):
    last: Count
    until: float
    traces: list[Trace]


Question = Clock | Traces
Response = Time | Waves


class Ask(Struct, frozen=True, tag="ask"):
    """Answered once: `run` changes at each start, and each `asker`'s `number` must rise."""

    node: str
    run: RunId
    asker: Annotated[str, Meta(max_length=32)]
    number: Count
    question: Question


class Reply(Struct, frozen=True):
    asker: str
    number: Count
    response: Response


class Responder:
    def __init__(self, run: str, respond: Callable[[Question], Response]) -> None:
        self._run, self._respond = run, respond
        self._numbers: dict[str, int] = {}

    def reply(self, ask: Ask) -> Reply:
        """To a question whose signature has been checked."""
        # An asker that was dropped to make room could be replayed, so none ever is.
        last = self._numbers.get(ask.asker, -1 if len(self._numbers) < _MOST_ASKERS else ask.number)
        if ask.run != self._run or ask.number <= last:
            raise Refused("replayed", "It was answered before, or is for another run.")
        self._numbers[ask.asker] = ask.number
        return Reply(ask.asker, ask.number, self._respond(ask.question))
