"""Raises `battery_low` for the node's own supply, and switches the rig off before its battery dies."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable
from pathlib import Path
from statistics import median

from cogrig.core.errors import CogrigError
from cogrig.core.readings import Alert
from cogrig.core.system import read_attribute
from cogrig.wearer.battery import Charge, hat_charge, kernel_charge
from cogrig.wearer.settings import PowerSettings

log = logging.getLogger(__name__)

LOW_PERCENT, BACK_PERCENT = 15.0, 25.0
_SAG_LOOKS = 30
"""A power bank near its end sags now and then, so the alert lasts this many looks past the latest sag."""
_EMPTY_LOOKS, _WARNING_LOOKS = 15, 5
"""Looks are 2 s apart. So many in a row make the battery empty, and so many more let the wearer hear it."""
_MOST_FAILED_LOOKS = 5
_NOISE = 1.0
"""In percent. A smaller change is neither a fall nor a rise."""


def undervoltage(devices: Path) -> bool | None:
    """None on a machine that is not a Pi."""
    monitors = [each for each in devices.glob("hwmon/*") if read_attribute(each / "name") == "rpi_volt"]
    return any(read_attribute(each / "in0_lcrit_alarm") == "1" for each in monitors) if monitors else None


def read_charge(settings: PowerSettings, devices: Path, buses: Path) -> Charge | None:
    return (
        hat_charge(settings.hat, buses / f"i2c-{settings.i2c_bus}")
        if settings.hat
        else kernel_charge(devices)
    )


class EmptyRule:
    """Decides that the battery is empty, which no single reading can."""

    def __init__(self, percent: float) -> None:
        self._percent, self._highest = percent, 0.0
        self._recent: deque[Charge] = deque(maxlen=_EMPTY_LOOKS)

    def take(self, charge: Charge) -> bool:
        self._recent.append(charge)
        if len(self._recent) < _EMPTY_LOOKS or not self._percent:
            return False
        levels = [each.percent for each in self._recent]
        self._highest = max(self._highest, median(levels))
        if max(levels) > self._percent or any(each.on_mains for each in self._recent):
            return False
        # A gauge that cannot see the charger must show a fall, or a flat cell could never be charged in use.
        earlier, later = median(levels[: _EMPTY_LOOKS // 2]), median(levels[_EMPTY_LOOKS // 2 :])
        falls = later <= min(earlier, self._highest - _NOISE)
        return falls or all(each.on_mains is False for each in self._recent)


class Power:
    def __init__(
        self,
        devices: Path = Path("/sys/class"),
        settings: PowerSettings | None = None,
        switch_off: Callable[[], None] | None = None,
        buses: Path = Path("/dev"),
    ) -> None:
        self._devices, self._buses, self._switch_off = devices, buses, switch_off
        self._settings = settings or PowerSettings()
        self._rule = EmptyRule(self._settings.shutdown_percent if switch_off else 0.0)
        self._reason: str | None = None
        self._is_drained = False
        self._sagging = self._empty_looks = self._failed_looks = 0
        self.percent: int | None = None

    def _read(self) -> Charge | None:
        try:
            charge = read_charge(self._settings, self._devices, self._buses)
        except CogrigError as problem:
            self._failed_looks += 1
            if self._failed_looks == _MOST_FAILED_LOOKS:
                log.warning("%s", problem)
                self.percent = None
            return None
        self._failed_looks, self.percent = 0, None if charge is None else round(charge.percent)
        return charge

    def look(self, t: float) -> Alert | None:
        charge = self._read()
        is_empty = charge is not None and self._rule.take(charge)
        # Once the wearer is told, a charger or a real rise calls it off. Noise or a failed read does not.
        is_saved = charge and (charge.on_mains or charge.percent > self._settings.shutdown_percent + _NOISE)
        self._empty_looks = self._empty_looks + 1 if is_empty or (self._empty_looks and not is_saved) else 0
        if self._switch_off and self._empty_looks > _WARNING_LOOKS:
            self._switch_off()
        self._sagging = _SAG_LOOKS if undervoltage(self._devices) else max(self._sagging - 1, 0)
        # A gauge that stops answering does not make a low battery a charged one.
        if not self._failed_looks:
            limit = BACK_PERCENT if self._reason else LOW_PERCENT
            self._is_drained = self.percent is not None and self.percent <= limit
        if self._empty_looks:
            reason, detail = "empty", "Its battery is empty, so it is switching off."
        elif self._is_drained:
            reason, detail = "low", f"Its battery is at {self.percent} %."
        elif self._sagging:
            reason, detail = "undervoltage", "Its supply sags."
        else:
            reason, detail = "charged", "Its supply is fine."
        before, self._reason = self._reason, None if reason == "charged" else reason
        if (bool(before), before == "empty") == (bool(self._reason), reason == "empty"):
            return None
        return Alert(t, "battery_low", bool(self._reason), reason, sensor="node", detail=detail)
