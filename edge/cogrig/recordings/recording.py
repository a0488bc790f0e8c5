"""What every file reader takes and offers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_RATE, Source, Stream

MAX_DURATION_S = 7 * 86_400
MAX_ANNOTATIONS = 100_000
MIN_RATE = 0.001
CHOOSE_A_STREAM = "Choose one by its number, as in --channels stream="


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file. It fills in what the file leaves out, and overrides nothing else."""

    rate: float | None = None
    channels: tuple[str, ...] = ()
    """A name for each unnamed channel in order, with `-` to leave one out; or `old=new` for any channel."""
    unit: str | None = None
    """One unit, or one for each kind of signal, as in `mV,nS`."""
    reader: Callable[[Path, ReadOptions], Recording] | None = None
    """Reads any file that is not marked as EDF, BDF or XDF."""
    streams: tuple[str, ...] = ()
    """XDF streams to use in place of others of their kind. Users give each as a channel, as in `stream=2`."""

    def __post_init__(self) -> None:
        if self.rate is not None and not MIN_RATE <= self.rate <= MAX_RATE:
            raise CogrigError(
                f"{self.rate:g} Hz is not a sampling rate. Give one from {MIN_RATE:g} to {MAX_RATE:.0f} Hz."
            )


NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Annotation:
    t: float
    duration: float
    text: str


class Recording(Source, Protocol):
    path: Path
    format: str
    start: datetime | None
    """Without a zone if the file gives local time."""
    ignored: dict[str, str]
    """The labels of channels that are left out, and why."""
    notes: list[str]
    """What was assumed or passed over in reading, as sentences for the user."""

    def sample_count(self, stream: Stream) -> int: ...

    def gap_count(self, stream: Stream) -> int: ...

    def annotations(self) -> list[Annotation]: ...


def check_duration(path: Path, seconds: float) -> None:
    if not seconds <= MAX_DURATION_S:
        raise CogrigError(
            f"{path} spans {seconds:.6g} s, and the limit is 7 days. Check its times, or split it."
        )
