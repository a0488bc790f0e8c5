"""How much room the data folder's disk has left.

On a full disk the host stores and confirms no messages or signal. The reserve is left for statuses, commands,
`forget` and retention.
"""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import NamedTuple

_RESERVE, _LOW = 100e6, 5e9


class Space(NamedTuple):
    """In bytes."""

    free: int
    total: int

    @property
    def is_full(self) -> bool:
        """The rest is kept for commands, `forget` and retention, which must write before they free any."""
        return self.free < min(_RESERVE, 0.05 * self.total)

    @property
    def is_low(self) -> bool:
        return self.free < min(_LOW, 0.1 * self.total)


def space(folder: Path) -> Space:
    usage = shutil.disk_usage(folder)
    return Space(usage.free, usage.total)
