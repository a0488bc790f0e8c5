"""Raises `battery_low` for the node's own supply, where Linux knows of it."""

from __future__ import annotations

from pathlib import Path

from cogrig.core.readings import Alert

LOW_PERCENT, BACK_PERCENT = 15.0, 25.0
_SAG_LOOKS = 30
"""A power bank near its end sags now and then, so the alert lasts this many looks past the latest sag."""


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


class Power:
    def __init__(self, devices: Path = Path("/sys/class")) -> None:
        self._devices = devices
        self._low, self._sagging = False, 0
        self.percent: int | None = None

    def _charge(self) -> int | None:
        """That of a UPS board with a kernel driver. A Bluetooth mouse's is listed too, with a scope."""
        levels = [
            int(level)
            for supply in self._devices.glob("power_supply/*")
            if _read(supply / "type") == "Battery" and _read(supply / "scope") != "Device"
            if (level := _read(supply / "capacity")).isdecimal()
        ]
        return max(levels, default=None)

    def _sags(self) -> bool:
        monitors = (each for each in self._devices.glob("hwmon/*") if _read(each / "name") == "rpi_volt")
        return any(_read(each / "in0_lcrit_alarm") == "1" for each in monitors)

    def look(self, t: float) -> Alert | None:
        self.percent, self._sagging = (
            self._charge(),
            _SAG_LOOKS if self._sags() else max(self._sagging - 1, 0),
        )
        drained = self.percent is not None and self.percent <= (BACK_PERCENT if self._low else LOW_PERCENT)
        if (drained or bool(self._sagging)) == self._low:
            return None
        self._low = not self._low
        if drained:
            reason, detail = "low", f"Its battery is at {self.percent} %."
        else:
            reason, detail = (
                ("undervoltage", "Its supply sags.") if self._low else ("charged", "Its supply is fine.")
            )
        return Alert(t, "battery_low", self._low, reason, sensor="node", detail=detail)
