"""The part of a rig's config that its host may set, and what became of the latest change."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

MAX_SENSORS = 16
CONNECT_WITHIN_S = 60.0

Text = Annotated[str, Meta(max_length=200)]
Value = Text | bool | int | float | Annotated[list[Text | int], Meta(max_length=512)]
Table = Annotated[dict[Text, Value], Meta(max_length=32)]
"""The keys of one `[[sensor]]`."""


class Setup(Struct, frozen=True, forbid_unknown_fields=True):
    """What is empty or None is left to rig.toml."""

    sensors: Annotated[list[Table], Meta(max_length=MAX_SENSORS)]
    mains: Literal[50, 60] | None = None
    audio_device: Text | None = None
    connect_within_s: Annotated[float, Meta(ge=2, le=600)] = CONNECT_WITHIN_S


class SetupChange(Struct, frozen=True):
    """`id` is the host's name for it. `reason` is None if all is well."""

    id: str
    state: Literal["trying", "kept", "rolled_back"]
    reason: str | None
    detail: str


class SetupStatus(Struct, frozen=True):
    """`source` is where the sensors of this run were named. With `none`, the rig needs sensors."""

    source: Literal["config", "host", "none"]
    changeable: bool
    change: SetupChange | None = None
