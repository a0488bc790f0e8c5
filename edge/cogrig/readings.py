"""What flows out. Each class is one message type; `t` is seconds since the input began."""

from __future__ import annotations

import msgspec


class Reading(msgspec.Struct, frozen=True, tag_field="type"):
    t: float

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Workload(Reading, frozen=True, tag="workload"):
    """`state` and `score` are None together, and then `reason` says why."""

    state: str | None
    score: float | None
    reason: str | None = None
    weights: dict[str, float] = {}


class Beat(Reading, frozen=True, tag="beat"):
    """`t` is the beat's own time; it is reported a moment later."""


class Heart(Reading, frozen=True, tag="heart"):
    bpm: float | None
    rmssd_ms: float | None
    source: str | None
    reason: str | None = None


class Skin(Reading, frozen=True, tag="skin"):
    tonic_us: float | None
    phasic_us: float | None
    responses_per_minute: float | None
    reason: str | None = None


class Motion(Reading, frozen=True, tag="motion"):
    rms_g: float | None
    reason: str | None = None


class Quality(Reading, frozen=True, tag="quality"):
    """Each channel's condition: `good`, or the name of its fault."""

    channels: dict[str, str]


class Alert(Reading, frozen=True, tag="alert"):
    kind: str
    active: bool
    reason: str


def to_json(message: object) -> bytes:
    """One line of JSON. msgspec writes NaN and infinity as null."""
    return msgspec.json.encode(message)
