"""Questions that the host asks of a running node. Unlike commands they change nothing, and are not stored."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

from msgspec import Meta, Struct

from cogrig.core.errors import Refused
from cogrig.sync.protocol import Count, RunId

_MOST_ASKERS = 10_000
SCAN_S = 12.0
"""Bluetooth listens for LE devices and then for Classic ones, about 5 s each, and then asks for names."""

Port = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f]{1,200}\Z")]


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


class Sensors(Struct, frozen=True, tag="sensors"):
    pass


class Settings(Struct, frozen=True, tag="settings"):
    """Those of this run. Each sensor has the keys of its `[[sensor]]`."""

    sensors: list[dict[str, Any]]
    mains: int | None
    audio_device: str


class Scan(Struct, frozen=True, tag="scan"):
    """Without `start`, it asks how the latest scan stands. `ports` are tried beside the USB ones."""

    start: bool = False
    ports: Annotated[list[Port], Meta(max_length=8)] = []
    seconds: Annotated[float, Meta(ge=0.1, le=60)] = SCAN_S


class Found(Struct, frozen=True):
    """`link` is the key of a `[[sensor]]` that takes `where`, or `audio_device` for an earpiece."""

    where: str
    description: str
    sensor: dict[str, Any] | None
    advice: str | None
    link: str


class Scanned(Struct, frozen=True, tag="scanned"):
    """`age_s` is None until one has finished."""

    running: bool
    age_s: float | None
    found: list[Found]
    faults: list[str]


class Diagnose(Struct, frozen=True, tag="diagnose"):
    start: bool = False


class Finding(Struct, frozen=True):
    check: str
    state: str
    detail: str
    remedy: str | None


class Diagnosis(Struct, frozen=True, tag="diagnosis"):
    running: bool
    age_s: float | None
    findings: list[Finding]


Question = Clock | Traces | Sensors | Scan | Diagnose
Response = Time | Waves | Settings | Scanned | Diagnosis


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
