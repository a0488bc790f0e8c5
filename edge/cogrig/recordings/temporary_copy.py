"""Copies to a temporary file what can only be read from start to end, such as a pipe."""

from __future__ import annotations

import shutil
import tempfile
from io import BufferedIOBase
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.recordings.disk_table import scratch_folder

_BLOCK = 2**20


def temporary_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cogrig-", dir=scratch_folder())


def copy_stream(stream: BufferedIOBase, copy: Path, origin: Path) -> None:
    """It may never end, so it gets no more than half of the free space."""
    room = shutil.disk_usage(copy.parent).free // 2
    with copy.open("wb") as file:
        while block := stream.read(_BLOCK):
            if (room := room - len(block)) < 0:
                raise CogrigError(
                    f"{origin} is too large to copy to {copy.parent.parent}. "
                    "Set TMPDIR to a folder with room."
                )
            file.write(block)
