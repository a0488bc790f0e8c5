"""Keeps the baseline across a restart in mid-outing, but not into another outing."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from cogrig.errors import CogrigError
from cogrig.files import read_bytes, write_whole
from cogrig.node.core import Core

log = logging.getLogger(__name__)

VERSION = 1
LONGEST_BREAK_S = 30 * 60
_SAVE_EVERY_S = 60.0
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class _Saved(msgspec.Struct, frozen=True):
    version: int
    wearer: str | None
    input: str
    boot: str
    since_boot: float
    wall: float
    memory: bytes


def _boot() -> tuple[str, float]:
    """Which boot this is, and its age. Within one boot, that times a break whatever the wall clock does."""
    try:
        return _BOOT_ID.read_text().strip(), time.clock_gettime(time.CLOCK_BOOTTIME)
    except (OSError, AttributeError):
        return "", 0.0


def _load(path: Path) -> _Saved | None:
    with suppress(CogrigError, ValueError):
        if (saved := msgspec.msgpack.decode(read_bytes(path, 2**22), type=_Saved)).version == VERSION:
            return saved
    return None


def forget_baseline(path: Path, wearer: str | None) -> None:
    if wearer is None or (saved := _load(path)) is None or saved.wearer == wearer:
        path.unlink(missing_ok=True)


class KeptBaseline:
    def __init__(self, path: Path, core: Core, wearer: str | None, origin: str) -> None:
        self._path, self._core, self._wearer, self._origin = path, core, wearer, origin
        self._began, self._due = time.monotonic(), 0.0
        self._doubted: _Saved | None = None
        """What was recalled on the word of the wall clock."""
        self.recalled = False
        if (saved := _load(path)) and (saved.wearer, saved.input) == (wearer, origin):
            boot, since_boot = _boot()
            same_boot = boot and boot == saved.boot
            if since_boot - saved.since_boot <= LONGEST_BREAK_S if same_boot else self._is_recent(saved):
                self.recalled = core.engine.recall(saved.memory)
                self._doubted = saved if self.recalled and not same_boot else None

    def _is_recent(self, saved: _Saved) -> bool:
        # A Pi without a clock resumes from a time that it saved, which can be a little before the cut.
        return abs(time.time() - (time.monotonic() - self._began) - saved.wall) <= LONGEST_BREAK_S

    def renewed(self) -> None:
        """A baseline has just been taken."""
        self._due, self._doubted = 0.0, None

    def tend(self) -> None:
        if self._doubted and not self._is_recent(self._doubted):
            log.warning("The clock now shows that the kept baseline is from an earlier outing.")
            self._doubted = None
            with self._core.lock:
                self._core.engine.retake_baseline()
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        self._due = time.monotonic() + _SAVE_EVERY_S
        with self._core.lock:
            memory = self._core.engine.remember()
        if memory:
            saved = _Saved(VERSION, self._wearer, self._origin, *_boot(), time.time(), memory)
            write_whole(self._path, msgspec.msgpack.encode(saved), private=True)
