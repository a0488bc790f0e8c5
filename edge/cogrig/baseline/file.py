"""Stores the baselines in a file, so that they outlast a restart but not a long break."""

from __future__ import annotations

import logging
import time
from contextlib import AbstractContextManager
from pathlib import Path

import msgspec

from cogrig.baseline.rig_baselines import RigBaselines
from cogrig.core import boot_time
from cogrig.core.files import read_versioned, write_whole

log = logging.getLogger(__name__)

VERSION = 1
LONGEST_BREAK_S = 30 * 60
_SAVE_EVERY_S = 60.0


class _Saved(msgspec.Struct, frozen=True):
    version: int
    wearer: str | None
    input: str
    stamp: boot_time.Stamp
    memory: bytes
    assignment: str | None = None


def baseline_wearers(path: Path) -> list[str | None]:
    """Whose baseline the file holds, if there is one."""
    return [saved.wearer] if (saved := read_versioned(path, _Saved, VERSION)) else []


def forget_baseline(path: Path, wearer: str | None) -> None:
    if wearer is None or (saved := read_versioned(path, _Saved, VERSION)) is None or saved.wearer == wearer:
        path.unlink(missing_ok=True)


class BaselineFile:
    def __init__(
        self,
        path: Path,
        baselines: RigBaselines,
        lock: AbstractContextManager[object],
        wearer: str | None,
        origin: str,
        assignment: str | None = None,
    ) -> None:
        """`lock` keeps the engine from using `baselines` meanwhile. Each `assignment` takes its own."""
        self._path, self._baselines, self._lock = path, baselines, lock
        self._wearer, self._origin, self._assignment = wearer, origin, assignment
        self._began, self._due = time.monotonic(), 0.0
        self._doubted: _Saved | None = None
        """What was recalled on the word of the wall clock."""
        self.recalled = False
        saved = read_versioned(path, _Saved, VERSION)
        is_own = saved and (saved.wearer, saved.input, saved.assignment) == (wearer, origin, assignment)
        if saved and is_own and self._is_recent(saved):
            self.recalled = baselines.restore(saved.memory)
            self._doubted = saved if self.recalled and not saved.stamp.shares_boot(boot_time.now()) else None

    def _is_recent(self, saved: _Saved) -> bool:
        # A Pi without a clock resumes from a time that it saved, which can be a little before the cut.
        return abs(saved.stamp.until(boot_time.now()) - (time.monotonic() - self._began)) <= LONGEST_BREAK_S

    def renewed(self) -> None:
        """A baseline has just been taken."""
        self._due, self._doubted = 0.0, None

    def maintain(self) -> None:
        if self._doubted and not self._is_recent(self._doubted):
            log.warning("The clock now shows that the kept baseline is from an earlier outing.")
            self._doubted = None
            with self._lock:
                self._baselines.retake()
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        self._due = time.monotonic() + _SAVE_EVERY_S
        with self._lock:
            memory = self._baselines.to_bytes()
        if memory:
            saved = _Saved(VERSION, self._wearer, self._origin, boot_time.now(), memory, self._assignment)
            write_whole(self._path, msgspec.json.encode(saved), private=True)
