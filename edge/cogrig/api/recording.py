"""`cogrig.read`, and the recording that it gives."""

from __future__ import annotations

import math
import os
from datetime import datetime
from typing import TYPE_CHECKING, TypeAlias

from cogrig import recordings
from cogrig.api.arguments import Names, PathLike, as_path, find_stream, optional_module, read_options
from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats, Stream
from cogrig.recordings.mne_raw import MneRecording, is_raw, to_raw
from cogrig.recordings.recording import Annotation
from cogrig.recordings.views import as_array

if TYPE_CHECKING:
    import mne

Input: TypeAlias = "PathLike | Recording | mne.io.BaseRaw"


class Recording:
    """Signals that `cogrig.read` has opened. The samples stay on disk until they are asked for."""

    def __init__(self, opened: recordings.Recording) -> None:
        self._opened = opened

    @property
    def streams(self) -> tuple[Stream, ...]:
        """Each group of channels that share a kind and a rate."""
        return self._opened.streams

    @property
    def duration(self) -> float:
        """Seconds."""
        return self._opened.duration

    @property
    def start(self) -> datetime | None:
        """When it began, if the file says. It has no time zone if the file gives local time."""
        return self._opened.start

    @property
    def annotations(self) -> list[Annotation]:
        """Markers, each with `t` and `duration` in seconds, and `text`."""
        return self._opened.annotations()

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading it, and each channel that was left out, as sentences."""
        ignored = self._opened.ignored.items()
        return [*self._opened.notes, *(f"{label} is left out: {why}." for label, why in ignored)]

    def samples(
        self, stream: Stream | str | None = None, start: float = 0.0, end: float = math.inf
    ) -> Floats:
        """One stream from `start` to `end` seconds, as (channels, samples) in its `unit`. A gap is NaN.

        `stream` is one of `streams`, its name, or its kind, such as "eeg".
        """
        return as_array(self._opened, find_stream(self.streams, stream), start, end)

    def to_mne(self, stream: Stream | str | None = None) -> mne.io.RawArray:
        """All streams, or one, as an MNE Raw in SI units, with the annotations. It needs MNE.

        A Raw has one rate. That is the EEG's, or else the highest, and other streams are resampled to it.
        RR intervals that come one for each beat are left out.
        """
        optional_module("mne", "to_mne")
        return to_raw(self._opened, self.streams if stream is None else [find_stream(self.streams, stream)])

    def __repr__(self) -> str:
        streams = ", ".join(f"{len(s.channels)} {s.kind}" for s in self.streams)
        return f"<Recording {self._opened.path.name}: {self.duration:g} s, {streams}>"


def open_input(source: Input, options: recordings.ReadOptions) -> recordings.Recording:
    if isinstance(source, Recording):
        return source._opened  # noqa: SLF001 (this module's own)
    if isinstance(source, str | os.PathLike):
        return recordings.open_recording(as_path(source), options)
    if is_raw(source):
        return MneRecording(source, options)
    raise CogrigError(
        f"A {type(source).__name__} is not a recording. Give a path, a Recording or an MNE Raw, "
        "or push arrays into a StreamProcessor."
    )


def read(
    source: Input,
    *,
    rate: float | None = None,
    channels: Names = None,
    unit: str | None = None,
    device: str | None = None,
) -> Recording:
    """Open a file in any format that cogrig reads, or wrap an MNE Raw. Raises CogrigError if it cannot.

    The other arguments supply what a file leaves out: its sampling `rate` in Hz, names for its `channels`,
    their `unit`, and the `device` of a raw capture.
    """
    opened = open_input(source, read_options(rate, channels, unit, device))
    recordings.check_usable(opened)
    return Recording(opened)
