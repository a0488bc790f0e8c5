"""Polar H10: raw ECG and acceleration through its measurement service, PMD."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import ClassVar

from cogrig.core.signals import Floats, Kind, Stream
from cogrig.sensors.decoding import AXES, Event, Samples, int24, table
from cogrig.sensors.device import BleDevice
from cogrig.sensors.devices.heart_rate import BATTERY_LEVEL, battery_level
from cogrig.sensors.links.ble import Gatt
from cogrig.sensors.links.link import LinkError

CONTROL, DATA = (f"fb005c8{i}-02e7-f387-1cad-8acd2d8df0c8" for i in (1, 2))
_ECG, _ACC = 0, 2
_KINDS: dict[int, Kind] = {_ECG: "ecg", _ACC: "acceleration"}
# A frame is sent when it is full, so a slower accelerometer would hold the readings up.
_RATES = {_ECG: 130.0, _ACC: 200.0}
_STARTS = (bytes.fromhex("0200 00018200 01010e00"), bytes.fromhex("0202 0001c800 01011000 02010800"))
_STOP, _RESPONSE = 0x03, 0xF0
_DONE, _ALREADY = 0, 6
_REFUSALS = {
    3: 'It does not offer this measurement. Use device = "heart_rate".',
    10: "The adapter's MTU is below 232. Use another adapter.",
    13: "It is on its charger.",
}
_LONGEST_GAP_S = 600.0


def _values(measurement: int, frame_type: int, data: bytes) -> Floats | None:
    """None for a frame that an H10 does not send, such as a compressed one."""
    if (measurement, frame_type) == (_ECG, 0) and len(data) % 3 == 0:
        return int24(data, 1)
    if measurement == _ACC and frame_type <= 2 and len(data) % (3 * frame_type + 3) == 0:
        return (int24(data, 3) if frame_type == 2 else table(data, f"<i{frame_type + 1}", 3)) / 1000
    return None


class _Numbering:
    """Counts samples, and the lost ones, by the time of each frame's last."""

    def __init__(self, rate: float) -> None:
        self._nominal = self._rate = rate
        self._time = -math.inf
        self._next = 0

    def __call__(self, time: float, count: int) -> int | None:
        """None for a frame that is repeated."""
        elapsed, self._time = time - self._time, time
        if elapsed == 0:
            return None
        if 0 < elapsed < _LONGEST_GAP_S:
            if abs(count / elapsed / self._nominal - 1) < 0.05:
                self._rate = count / elapsed
            else:
                self._next += max(round(elapsed * self._rate) - count, 0)
        self._next += count
        return self._next - count


class PmdDecoder:
    def __init__(self) -> None:
        self._numberings = {measurement: _Numbering(rate) for measurement, rate in _RATES.items()}

    def feed(self, data: bytes, characteristic: str = DATA) -> list[Event]:
        if characteristic == BATTERY_LEVEL:
            return battery_level(data)
        if characteristic != DATA or len(data) <= 10:
            return []
        measurement = data[0] & 0x3F
        if (values := _values(measurement, data[9], data[10:])) is None:
            return []
        index = self._numberings[measurement](int.from_bytes(data[1:9], "little") / 1e9, values.shape[1])
        return [] if index is None else [Samples(_KINDS[measurement], index, values, math.inf)]


class PolarH10(BleDevice, frozen=True, tag="polar_h10"):
    first_samples_s: ClassVar[float] = 30.0
    when_silent: ClassVar[str] = "Wet its electrodes, and wear it."

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.stream("ecg", _RATES[_ECG], ["ECG"]), self.stream("acceleration", _RATES[_ACC], AXES)

    def decoder(self) -> PmdDecoder:
        return PmdDecoder()

    @staticmethod
    async def _request(link: Gatt, command: bytes) -> int:
        await link.write(CONTROL, command, response=True)
        reply = await link.reply(CONTROL, bytes([_RESPONSE]) + command[:2])
        return reply[3] if len(reply) > 3 else -1

    async def start(self, link: Gatt) -> None:
        await link.subscribe_replies(CONTROL)
        await link.subscribe(DATA)
        for command in _STARTS:
            if (status := await self._request(link, command)) == _ALREADY:
                # Whoever left it running may have chosen another rate.
                await self._request(link, bytes([_STOP, command[1]]))
                status = await self._request(link, command)
            if status != _DONE:
                remedy = _REFUSALS.get(status, "Take it off its strap for a minute.")
                raise LinkError("no_answer", f"The strap refuses {_KINDS[command[1]]} ({status}). {remedy}")

    async def keep_alive(self, link: Gatt) -> None:
        await link.poll(BATTERY_LEVEL)

    async def stop(self, link: Gatt) -> None:
        """A stream left running keeps the strap awake until its battery is empty."""
        for measurement in _KINDS:
            with suppress(LinkError):
                await self._request(link, bytes([_STOP, measurement]))

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith("Polar H10")
