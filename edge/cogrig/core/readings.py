"""What flows out. Each class is one message type; `t` is seconds since the input began."""

from __future__ import annotations

from typing import Literal

import msgspec
from msgspec import UNSET, UnsetType

Pace = Literal["full", "slowed", "shed"]


class Reading(msgspec.Struct, frozen=True, tag_field="type"):
    """One message. It has `type`, `t`, and the fields that docs/messages.md lists for that type."""

    t: float

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Estimate(Reading, frozen=True, kw_only=True):
    """What an estimator says. With only a time and a reason, it says "unknown"."""

    reason: str | None = None
    needs: str | UnsetType = UNSET


class State(Estimate, frozen=True):
    """`state` and `score` are None together."""

    state: str | None = None
    score: float | None = None


class Workload(State, frozen=True, tag="workload"):
    weights: dict[str, float] = {}


class Ensemble(State, frozen=True, tag="ensemble"):
    votes: dict[str, str] = {}
    blink_reference: tuple[str, ...] = ()


class Arousal(Estimate, frozen=True, tag="arousal"):
    level: float | None = None
    ibi_ms: float | None = None


class Gauges(State, frozen=True, tag="gauges"):
    verbal: float | None = None
    spatial: float | None = None
    workload: float | None = None
    cleaned: float | None = None
    validated: bool | None = None


class Cepstral(State, frozen=True, tag="cepstral"):
    pass


class RestLoad(Estimate, frozen=True, tag="rest_load"):
    load: float | None = None
    load_claim6: float | None = None
    inactive: bool | None = None
    activity: float | None = None
    inactivity: float | None = None
    tonic_power: float | None = None
    phasic_power: float | None = None
    skin_agrees: bool | None = None
    channel: str | None = None


class Drop(Estimate, frozen=True, tag="drop"):
    attention: float | None = None
    fatigue: float | None = None
    stress: float | None = None
    indices: dict[str, float] = {}
    timers: dict[str, float] = {}
    substitutes: dict[str, str] = {}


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


class Context(Reading, frozen=True, tag="context"):
    """`state` is `still`, `walking` or `running`. `cadence` is in steps a minute; `exertion` is 0-1."""

    state: str | None = None
    cadence: float | None = None
    exertion: float | None = None
    yaw_deg: float | None = None
    pitch_deg: float | None = None
    roll_deg: float | None = None
    speed_mps: float | None = None
    reason: str | None = None


class Orientation(Reading, frozen=True, tag="orientation"):
    yaw_deg: float | None = None
    pitch_deg: float | None = None
    roll_deg: float | None = None
    reason: str | None = None


class Position(Reading, frozen=True, tag="position"):
    latitude: float | None = None
    longitude: float | None = None
    speed_mps: float | None = None
    course_deg: float | None = None
    reason: str | None = None


class Baseline(Reading, frozen=True, tag="baseline"):
    """`state` is `taking`, `ready` or `due`. `reason` is what holds it up, or why it is due."""

    state: str
    progress: float | None = None
    reason: str | None = None


class Quality(Reading, frozen=True, tag="quality"):
    """Each channel's condition: `good`, or the name of its fault."""

    channels: dict[str, str]


class Alert(Reading, frozen=True, tag="alert"):
    kind: str
    active: bool
    reason: str
    conditions: tuple[str, ...] | UnsetType = UNSET
    channels: dict[str, str] | UnsetType = UNSET
    sensor: str | UnsetType = UNSET
    detail: str | UnsetType = UNSET
    paces: dict[str, Pace] | UnsetType = UNSET
    sees_movement: bool | UnsetType = UNSET


def to_json(message: object) -> bytes:
    """One line of JSON. msgspec writes NaN and infinity as null."""
    return msgspec.json.encode(message)
