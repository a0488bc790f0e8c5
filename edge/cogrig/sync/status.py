"""The node's retained status."""

from __future__ import annotations

from typing import Any

import msgspec
from msgspec import UNSET, UnsetType

from cogrig.core.readings import Alert, Pace
from cogrig.sync.setup import SetupStatus


class StreamStatus(msgspec.Struct, frozen=True):
    kind: str
    rate: float | None
    channels: tuple[str, ...]


class Storage(msgspec.Struct, frozen=True):
    """In bytes. `raw` is signal that the host has not fetched, and `pruned_raw` what this run gave up."""

    quota: int
    used: int
    raw: int
    pruned_raw: int
    recording: bool
    unrecorded_samples: int


class Spread(msgspec.Struct, frozen=True):
    """Of the latest 600 times."""

    p50_ms: float | None
    p99_ms: float | None


class EstimatorTiming(Spread, frozen=True):
    """Its own work for a reading. `latency` is what the budget is for."""

    latency: Spread
    priority: int
    budget_ms: float
    overruns: int
    drops: int
    pace: Pace


class Timing(msgspec.Struct, frozen=True):
    sample_to_publish: Spread
    stages: dict[str, Spread]
    estimators: dict[str, EstimatorTiming]


class Cpu(msgspec.Struct, frozen=True):
    """`percent` is the node's use of one core."""

    percent: float | None
    temperature_c: float | None
    throttling: tuple[str, ...] | None


class Status(msgspec.Struct, frozen=True, kw_only=True, tag_field="type", tag="status"):
    """Retained, and renewed every 10 s and when `alerts`, `sees_movement`, `setup` or a sensor changes.

    A new `sensitivity` renews it too. The last will ends at `input`.
    """

    online: bool
    reason: str | None
    node: str
    run: str
    input: str
    time: str | UnsetType = UNSET
    uptime: float | UnsetType = UNSET
    wearer: str | UnsetType | None = UNSET
    sensitivity: str | UnsetType = UNSET
    alerts: list[Alert] | UnsetType = UNSET
    version: str | UnsetType = UNSET
    calibrations: dict[str, str] | UnsetType = UNSET
    streams: list[StreamStatus] | UnsetType = UNSET
    sensors: list[dict[str, Any]] | UnsetType = UNSET
    setup: SetupStatus | UnsetType = UNSET
    sees_movement: bool | UnsetType = UNSET
    backlog: int | UnsetType = UNSET
    unconfirmed: int | UnsetType = UNSET
    storage: Storage | UnsetType = UNSET
    cues: dict[str, Any] | UnsetType = UNSET
    battery: int | UnsetType | None = UNSET
    timing: Timing | UnsetType = UNSET
    cpu: Cpu | UnsetType = UNSET
    dropped_samples: int | UnsetType = UNSET
    dropped_messages: int | UnsetType = UNSET
    lost_messages: int | UnsetType = UNSET
