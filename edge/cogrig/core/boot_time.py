"""Times a break between two runs, on a machine whose wall clock may be wrong."""

from __future__ import annotations

import time
from pathlib import Path

import msgspec

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Stamp(msgspec.Struct, frozen=True):
    boot: str
    since_boot: float
    wall: float

    def shares_boot(self, other: Stamp) -> bool:
        return bool(self.boot) and self.boot == other.boot

    def until(self, later: Stamp) -> float:
        """Seconds. Exact within one boot; otherwise by the wall clock, and then it can be negative."""
        return later.since_boot - self.since_boot if self.shares_boot(later) else later.wall - self.wall


def now() -> Stamp:
    try:
        return Stamp(_BOOT_ID.read_text().strip(), time.clock_gettime(time.CLOCK_BOOTTIME), time.time())
    except (OSError, AttributeError):
        return Stamp("", 0.0, time.time())
