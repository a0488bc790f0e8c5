"""The node's share of the processor, and its temperature and throttling where Linux offers them."""

from __future__ import annotations

import re
import time
from contextlib import suppress
from pathlib import Path

from cogrig.core.system import tool_output
from cogrig.sync.status import Cpu
from cogrig.wearer.power import undervoltage

_THROTTLING = ("undervoltage", "frequency_capped", "throttled", "soft_temperature_limit")
"""By bit of the Pi firmware's word. The bits from 16 on tell the past."""
_CAPPED_C, _THROTTLED_C = 80.0, 85.0
"""From these temperatures on, a Pi's firmware slows the cores, and then the whole chip."""
_CPU_ZONES = ("cpu", "soc", "x86_pkg")


def _firmware_flags() -> tuple[str, ...] | None:
    said = re.fullmatch("throttled=0x([0-9a-f]+)", tool_output("vcgencmd", "get_throttled"))
    return said and tuple(name for bit, name in enumerate(_THROTTLING) if int(said[1], 16) >> bit & 1)


class Health:
    def __init__(self, system: Path = Path("/sys")) -> None:
        self._system = system
        self._before = time.monotonic(), time.process_time()
        self._has_firmware = _firmware_flags() is not None
        self.cpu = self._cpu(None)

    def _temperature(self) -> float | None:
        for zone in sorted(self._system.glob("class/thermal/thermal_zone*")):
            with suppress(OSError, ValueError):
                if (zone / "type").read_text().lower().startswith(_CPU_ZONES):
                    return round(int((zone / "temp").read_text()) / 1000, 1)
        return None

    def _throttling(self, celsius: float) -> tuple[str, ...] | None:
        if self._has_firmware and (flags := _firmware_flags()) is not None:
            return flags
        if (sags := undervoltage(self._system / "class")) is None:
            return None
        holds = (sags, celsius >= _CAPPED_C, celsius >= _THROTTLED_C)
        return tuple(name for name, held in zip(_THROTTLING, holds, strict=False) if held)

    def _cpu(self, percent: float | None) -> Cpu:
        celsius = self._temperature()
        return Cpu(percent, celsius, self._throttling(celsius or 0.0))

    def look(self) -> None:
        before, self._before = self._before, (time.monotonic(), time.process_time())
        share = (self._before[1] - before[1]) / (self._before[0] - before[0])
        self.cpu = self._cpu(round(100 * share, 1))
