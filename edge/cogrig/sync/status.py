"""The node's retained status."""

from __future__ import annotations

from typing import Any

import msgspec
from msgspec import UNSET, UnsetType

from cogrig.readings import Alert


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


class Status(msgspec.Struct, frozen=True, kw_only=True, tag_field="type", tag="status"):
    """Retained, and renewed every 10 s and whenever `alerts` changes. The last will ends at `input`."""

    online: bool
    reason: str | None
    node: str
    run: str
    input: str
    time: str | UnsetType = UNSET
    uptime: float | UnsetType = UNSET
    wearer: str | UnsetType | None = UNSET
    alerts: list[Alert] | UnsetType = UNSET
    version: str | UnsetType = UNSET
    calibrations: dict[str, str] | UnsetType = UNSET
    streams: list[StreamStatus] | UnsetType = UNSET
    sensors: list[dict[str, Any]] | UnsetType = UNSET
    backlog: int | UnsetType = UNSET
    unconfirmed: int | UnsetType = UNSET
    storage: Storage | UnsetType = UNSET
    cues: dict[str, Any] | UnsetType = UNSET
    battery: int | UnsetType | None = UNSET
    dropped_samples: int | UnsetType = UNSET
    dropped_messages: int | UnsetType = UNSET
