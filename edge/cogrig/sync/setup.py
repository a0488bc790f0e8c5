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
    """What became of a change that the host made to the sensors."""

    id: str
    """The host's name for the change."""
    state: Literal["trying", "kept", "rolled_back"]
    """What has become of the change."""
    reason: str | None
    """What went wrong, or `null` if all is well."""
    detail: str
    """A sentence for people to read."""


class SetupStatus(Struct, frozen=True):
    """Where the rig's list of sensors comes from."""

    source: Literal["config", "host", "none"]
    """Where the sensors of this run were named."""
    changeable: bool
    """Whether the host can set the sensors."""
    change: SetupChange | None = None
    """The latest change that the host made."""
