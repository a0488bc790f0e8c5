"""What a page may ask a child process to do with a wearer's recordings."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

Short = Annotated[str, Meta(max_length=64)]


class RunName(Struct, forbid_unknown_fields=True):
    node: Short
    run: Short


class Stretch(RunName, forbid_unknown_fields=True):
    """A row of a manifest."""

    label: Annotated[str, Meta(pattern=r"\A\w[\w .+-]{0,39}\Z")]
    start: Annotated[float, Meta(ge=0)] | None = None
    end: Annotated[float, Meta(ge=0)] | None = None


class ReadRecording(Struct, tag="recording", forbid_unknown_fields=True):
    """The last four are as for `cogrig.read`."""

    wearer: str
    files: Annotated[list[tuple[str, Annotated[int, Meta(ge=0)]]], Meta(min_length=1, max_length=16)]
    """The name and size of each."""
    baseline: RunName | None = None
    rate: float | None = None
    channels: str | None = None
    unit: str | None = None
    device: str | None = None


class Train(Struct, tag="training", forbid_unknown_fields=True):
    wearer: str
    stretches: Annotated[list[Stretch], Meta(min_length=2, max_length=200)]
    method: Short = "workload"
