"""Keeps the baseline across a restart in mid-outing, but not into another outing."""

from __future__ import annotations

import logging
import time
from pathlib import Path

import msgspec

from cogrig import stamps
from cogrig.files import read_versioned, write_whole
from cogrig.node.core import Core

log = logging.getLogger(__name__)

VERSION = 1
LONGEST_BREAK_S = 30 * 60
_SAVE_EVERY_S = 60.0


class _Saved(msgspec.Struct, frozen=True):
    version: int
    wearer: str | None
    input: str
    stamp: stamps.Stamp
    memory: bytes


def forget_baseline(path: Path, wearer: str | None) -> None:
    if wearer is None or (saved := read_versioned(path, _Saved, VERSION)) is None or saved.wearer == wearer:
        path.unlink(missing_ok=True)


class KeptBaseline:
    def __init__(self, path: Path, core: Core, wearer: str | None, origin: str) -> None:
        self._path, self._core, self._wearer, self._origin = path, core, wearer, origin
        self._began, self._due = time.monotonic(), 0.0
        self._doubted: _Saved | None = None
        """What was recalled on the word of the wall clock."""
        self.recalled = False
        saved = read_versioned(path, _Saved, VERSION)
        if saved and (saved.wearer, saved.input) == (wearer, origin) and self._is_recent(saved):
            self.recalled = core.engine.recall(saved.memory)
            self._doubted = saved if self.recalled and not saved.stamp.shares_boot(stamps.now()) else None

    def _is_recent(self, saved: _Saved) -> bool:
        # A Pi without a clock resumes from a time that it saved, which can be a little before the cut.
        return abs(saved.stamp.until(stamps.now()) - (time.monotonic() - self._began)) <= LONGEST_BREAK_S

    def renewed(self) -> None:
        """A baseline has just been taken."""
        self._due, self._doubted = 0.0, None

    def tend(self) -> None:
        if self._doubted and not self._is_recent(self._doubted):
            log.warning("The clock now shows that the kept baseline is from an earlier outing.")
            self._doubted = None
            self._core.retake_baseline()
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        self._due = time.monotonic() + _SAVE_EVERY_S
        with self._core.lock:
            memory = self._core.engine.remember()
        if memory:
            saved = _Saved(VERSION, self._wearer, self._origin, stamps.now(), memory)
            write_whole(self._path, msgspec.json.encode(saved), private=True)
