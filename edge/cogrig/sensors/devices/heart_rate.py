"""Any strap with the standard Heart Rate and Battery services."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import Battery, Event, Samples, table
from cogrig.sensors.device import BleDevice
from cogrig.sensors.links.ble import Gatt, standard

SERVICE, MEASUREMENT, BATTERY_LEVEL = standard(0x180D), standard(0x2A37), standard(0x2A19)
_WIDE_RATE, _CONTACT, _SENSES_CONTACT, _ENERGY, _RR = 1, 2, 4, 8, 16


def battery_level(data: bytes) -> list[Event]:
    return [Battery(data[0])] if len(data) == 1 and data[0] <= 100 else []


class HeartRateDecoder:
    """Notifications come about once a second, with neither a counter nor a time."""

    def __init__(self) -> None:
        self._notifications = self._beats = 0

    def feed(self, data: bytes, characteristic: str = MEASUREMENT) -> list[Event]:
        if characteristic == BATTERY_LEVEL:
            return battery_level(data)
        flags = data[0] if data else 0
        rate_end = 3 if flags & _WIDE_RATE else 2
        start = rate_end + (2 if flags & _ENERGY else 0)
        if characteristic != MEASUREMENT or len(data) < start:
            return []
        worn = bool(flags & _CONTACT or not flags & _SENSES_CONTACT)
        bpm = np.array([[int.from_bytes(data[1:rate_end], "little")]], float)
        events: list[Event] = [Samples("heart_rate", self._notifications, bpm, worn=worn)]
        self._notifications += 1
        if flags & _RR and (count := (len(data) - start) // 2):
            intervals = table(data[start : start + 2 * count], "<u2", 1) / 1024
            events.append(Samples("rr", self._beats, intervals, worn=worn))
            self._beats += count
        return events


class HeartRate(BleDevice, frozen=True, tag="heart_rate"):
    """Any standard Bluetooth heart-rate strap."""

    first_samples_s: ClassVar[float] = 10.0
    silence_s: ClassVar[float] = 5.0
    when_silent: ClassVar[str] = "Wet its electrodes, and wear it."

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.stream("heart_rate", 1.0, ["HR"]), self.stream("rr", None, ["RR"])

    def decoder(self) -> HeartRateDecoder:
        return HeartRateDecoder()

    async def start(self, link: Gatt) -> None:
        await link.subscribe(MEASUREMENT)

    async def keep_alive(self, link: Gatt) -> None:
        await link.poll(BATTERY_LEVEL)

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return SERVICE in services
