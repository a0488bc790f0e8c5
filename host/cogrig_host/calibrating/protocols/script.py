"""What a player is to show and say in one block, and what it reports back. Times are from its start."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

from cogrig.sync.protocol import RunId

Key = Literal["space", "up", "down", "left", "right"]
ARROWS: tuple[Key, ...] = ("up", "right", "down", "left")
BLINK_S = 0.15
"""A blank between two slides that may look alike, so that the change shows."""
Moment = Annotated[float, Meta(ge=0, le=1e4)]
Unit = Annotated[float, Meta(ge=-1, le=1)]
Seed = Annotated[int, Meta(ge=0, lt=2**48)]


class Item(Struct, frozen=True):
    text: str
    place: Key | Literal["centre"] = "centre"
    look: Literal["plain", "note", "target", "distractor"] = "plain"


class Slide(Struct, frozen=True):
    at: float
    seconds: float
    items: tuple[Item, ...]
    window: float = 0.0
    """For how long after its onset a press answers it; 0 if it is no stimulus."""
    key: Key | None = None
    """The right answer; None if that is to press nothing."""


class Wave(Struct, frozen=True):
    """One sinusoid of the cursor's drift, in half-widths of the field."""

    amplitude: float
    hz: float
    phase: float


class Speech(Struct, frozen=True):
    at: float
    text: str


class Script(Struct, frozen=True, kw_only=True):
    title: str
    instruction: str
    seconds: float
    slides: tuple[Slide, ...] = ()
    keys: tuple[Key, ...] = ()
    drift: tuple[tuple[Wave, ...], ...] = ()
    """For x and y, if there is tracking."""
    speech: tuple[Speech, ...] = ()
    """For the rig's voice. The first comes before the block, at a negative time."""
    chime: bool = False
    """Whether to sound the end, for closed eyes."""


class Press(Struct, frozen=True):
    at: Moment
    key: Key


class Performance(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One playing of a block. A moment `at` is `start + at * speed` on the sample clock of `run`."""

    seed: Seed
    run: RunId
    start: Annotated[float, Meta(ge=0, le=1e9)]
    speed: Annotated[float, Meta(gt=0, le=1e4)]
    clock_error: Annotated[float, Meta(ge=0, le=1e9)]
    """The most by which `start` can be off, in seconds."""
    onsets: Annotated[tuple[Moment | None, ...], Meta(max_length=5000)] = ()
    """When each slide was drawn; None if it never was."""
    presses: Annotated[tuple[Press, ...], Meta(max_length=5000)] = ()
    cursor: Annotated[tuple[tuple[Moment, Unit, Unit], ...], Meta(max_length=10_000)] = ()
    said: Annotated[tuple[Annotated[str, Meta(max_length=64)], ...], Meta(max_length=1000)] = ()
    """The ids of the messages that were sent to the rig's voice."""
    performed: bool | None = None
    """The operator's word, for a task that leaves no responses."""
    ratings: dict[Literal["workload", "stress"], Annotated[int, Meta(ge=1, le=9)]] = {}
