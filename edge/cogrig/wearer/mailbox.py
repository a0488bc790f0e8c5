"""The waiting messages, on disk."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import msgspec

from cogrig import stamps
from cogrig.files import read_versioned, write_whole
from cogrig.wearer.scheduler import Letter

VERSION = 1


class _Saved(msgspec.Struct, frozen=True):
    """The letters' times are from the moment of `stamp`."""

    version: int
    wearer: str | None
    stamp: stamps.Stamp
    letters: list[Letter]


class Mailbox:
    def __init__(self, path: Path, wearer: str | None) -> None:
        self._path, self._wearer = path, wearer
        self._saved: _Saved | None = read_versioned(path, _Saved, VERSION)
        self._written: Sequence[Letter] | None = None if self._saved else ()

    @property
    def is_of_another(self) -> bool:
        return self._saved is not None and self._saved.wearer != self._wearer

    def recalled(self, t: float) -> list[Letter]:
        """Those from before the restart, with their times as the clock now has them."""
        if self._saved is None:
            return []
        passed = max(self._saved.stamp.until(stamps.now()), t)
        return [each.moved(t - passed) for each in self._saved.letters]

    def keep(self, t: float, letters: Sequence[Letter]) -> None:
        if letters == self._written:
            return
        if letters:
            saved = _Saved(VERSION, self._wearer, stamps.now(), [each.moved(-t) for each in letters])
            write_whole(self._path, msgspec.json.encode(saved), private=True)
        else:
            self._path.unlink(missing_ok=True)
        self._written = letters


def forget_messages(path: Path, wearer: str | None) -> None:
    if wearer is None or not Mailbox(path, wearer).is_of_another:
        path.unlink(missing_ok=True)
