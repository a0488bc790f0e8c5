"""What every file reader offers."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

from cogrig.signals import Source, Stream


@dataclass(frozen=True)
class Annotation:
    t: float
    duration: float
    text: str


class Recording(Source, Protocol):
    path: Path
    start: datetime | None
    gaps: int
    ignored: dict[str, str]
    """The labels of channels that are left out, and why."""

    def sample_count(self, stream: Stream) -> int: ...

    def annotations(self) -> list[Annotation]: ...
