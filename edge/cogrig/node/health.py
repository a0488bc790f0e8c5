"""The node's share of the processor, and its temperature and throttling where Linux offers them."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path

from cogrig.sync.status import Cpu

_THROTTLING = ("undervoltage", "frequency_capped", "throttled", "soft_temperature_limit")
"""By bit of the Pi firmware's word. The bits from 16 on tell the past."""
_CPU_ZONES = ("cpu", "soc", "x86_pkg")


class Health:
    def __init__(self, system: Path = Path("/sys")) -> None:
        self._system = system
        self._before = time.monotonic(), time.process_time()
        self.cpu = Cpu(None, self._temperature(), self._throttling())

    def _temperature(self) -> float | None:
        for zone in sorted(self._system.glob("class/thermal/thermal_zone*")):
            with suppress(OSError, ValueError):
                if (zone / "type").read_text().lower().startswith(_CPU_ZONES):
                    return round(int((zone / "temp").read_text()) / 1000, 1)
        return None

    def _throttling(self) -> tuple[str, ...] | None:
        for path in self._system.glob("devices/platform/*/*:firmware/get_throttled"):
            with suppress(OSError, ValueError):
                word = int(path.read_text(), 16)
                return tuple(name for bit, name in enumerate(_THROTTLING) if word >> bit & 1)
        return None

    def look(self) -> None:
        before, self._before = self._before, (time.monotonic(), time.process_time())
        share = (self._before[1] - before[1]) / (self._before[0] - before[0])
        self.cpu = Cpu(round(100 * share, 1), self._temperature(), self._throttling())
