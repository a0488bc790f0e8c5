"""A table of numbers that grows on disk, so that a long recording needs no more memory than a short one."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats

_IN_MEMORY_BYTES = 2**18
_ON_DISK = "/var/tmp"


def scratch_folder() -> str | None:
    # /tmp is often held in memory, as on Raspberry Pi OS.
    return _ON_DISK if not os.environ.get("TMPDIR") and os.access(_ON_DISK, os.W_OK) else None


def _discard(file: IO[bytes]) -> None:
    # Closing flushes, which fails again on a full disk.
    with suppress(OSError):
        file.close()


class DiskTable:
    """Rows of `width` numbers in a file with no name, which goes when this object or the process does."""

    def __init__(self, width: int) -> None:
        self._width, self._rows = width, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: Floats) -> None:
        """Add (rows, width)."""
        try:
            self._file.seek(8 * self._width * self._rows)
            self._file.write(np.ascontiguousarray(rows, np.float64).data)
            self._file.flush()
        except OSError as error:
            raise CogrigError(
                f"The decoded samples cannot be kept in {scratch_folder() or tempfile.gettempdir()}: "
                f"{error.strerror}. Set TMPDIR to a folder with room."
            ) from None
        self._rows += len(rows)

    def read(self, first: int, end: int) -> Floats:
        """A copy (rows, width) of those rows from `first` up to `end` that exist."""
        self._file.seek(8 * self._width * first)
        rows = np.empty((max(min(end, self._rows) - first, 0), self._width))
        self._file.readinto(rows.data)
        return rows

    def blocks(self, size: int) -> Iterator[tuple[int, Floats]]:
        """All rows, `size` at a time, each block with the index of its first row."""
        return ((first, self.read(first, first + size)) for first in range(0, self._rows, size))
