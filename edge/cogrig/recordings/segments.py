"""The folder of raw segments on the node."""

from __future__ import annotations

import re
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cogrig.core.files import read_head
from cogrig.recordings.formats.cograw import Header, read_header, whole_length

_NAME = re.compile(r"\d+-(\w+)-(\d+)\.cograw")
_LONGEST_HEADER = 2**18


class SegmentFile(NamedTuple):
    path: Path
    run: str
    place: int
    """Among its run's segments."""
    size: int


class Segments:
    """The finished ones, oldest first. Safe to share between threads."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._files: deque[SegmentFile] = deque()
        self.size = 0
        for path in sorted(folder.glob("*.cograw*")):
            with suppress(OSError):
                self.finish(path)

    def draft(self, order: int, run: str, place: int) -> Path:
        """The name of a segment while it is written. `order` ranks the run, as no wall clock can."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self.folder / f"{order:08}-{run}-{place:06}.cograw.open"

    def finish(self, path: Path, length: int | None = None) -> None:
        """Cut a draft to `length`, or to its last whole frame, and list it."""
        if path.suffix == ".open":
            with path.open("r+b") as file:
                length = file.truncate(whole_length(file.read()) if length is None else length)
            if not length:
                path.unlink()
                return
            path = path.rename(path.with_suffix(""))
        if (match := _NAME.fullmatch(path.name)) and (size := path.stat().st_size):
            with self._lock:
                self._files.append(SegmentFile(path, match[1], int(match[2]), size))
                self.size += size

    def oldest(self) -> SegmentFile | None:
        with self._lock:
            return self._files[0] if self._files else None

    def remove(self, file: SegmentFile) -> None:
        with self._lock:
            if file in self._files:
                self._files.remove(file)
                self.size -= file.size
        file.path.unlink(missing_ok=True)

    def headers(self) -> list[tuple[SegmentFile, Header | None]]:
        """Oldest first. A header is None if it cannot be read."""
        with self._lock:
            files = list(self._files)
        return [
            (file, read_header(read_head(file.path, _LONGEST_HEADER)) if file.path.exists() else None)
            for file in files
        ]
