"""The waiting messages, on disk.

They outlast a restart, and one that a restart cuts short is spoken again.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import msgspec

from cogrig.core import boot_time
from cogrig.core.files import read_versioned, write_whole
from cogrig.wearer.scheduler import WearerMessage

VERSION = 1


class _Saved(msgspec.Struct, frozen=True):
    """The messages' times are from the moment of `stamp`."""

    version: int
    wearer: str | None
    stamp: boot_time.Stamp
    messages: list[WearerMessage] = msgspec.field(name="letters")


class Mailbox:
    def __init__(self, path: Path, wearer: str | None) -> None:
        self._path, self._wearer = path, wearer
        self._saved: _Saved | None = read_versioned(path, _Saved, VERSION)
        self._written: Sequence[WearerMessage] | None = None if self._saved else ()

    @property
    def is_of_another(self) -> bool:
        return self._saved is not None and self._saved.wearer != self._wearer

    def recalled(self, t: float) -> list[WearerMessage]:
        """Those from before the restart, with their times as the clock now has them."""
        if self._saved is None:
            return []
        passed = max(self._saved.stamp.until(boot_time.now()), t)
        return [each.moved(t - passed) for each in self._saved.messages]

    def keep(self, t: float, messages: Sequence[WearerMessage]) -> None:
        if messages == self._written:
            return
        if messages:
            saved = _Saved(VERSION, self._wearer, boot_time.now(), [each.moved(-t) for each in messages])
            write_whole(self._path, msgspec.json.encode(saved), private=True)
        else:
            self._path.unlink(missing_ok=True)
        self._written = messages


def waiting_wearers(path: Path) -> list[str | None]:
    """Whom each waiting message is for."""
    return [saved.wearer] * len(saved.messages) if (saved := read_versioned(path, _Saved, VERSION)) else []
