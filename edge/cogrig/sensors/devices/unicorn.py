"""g.tec Unicorn Hybrid Black, over Bluetooth Classic."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import AXES, GYRO_AXES, Battery, Event, Framer, Samples, int24, runs, table
from cogrig.sensors.device import SerialDevice
from cogrig.sensors.links.link import ByteLink, LinkError
from cogrig.sensors.sites import wiring

_START, _STOP, _DONE = bytes.fromhex("617c87"), bytes.fromhex("635cc5"), bytes(3)
_PACKET, _INPUTS, _RATE = 45, 8, 250.0
_MODULUS = 2**16
"""The counter has 32 bits. With them all, a restart would pass for a loss of months."""
_UV_PER_COUNT, _G_PER_COUNT, _DEGREES_PER_COUNT = 4.5e6 / 50_331_642, 1 / 4096, 1 / 32.8


def _count(packet: bytes) -> int | None:
    framed = packet.startswith(b"\xc0\x00") and packet.endswith(b"\r\n")
    return int.from_bytes(packet[39:41], "little") if framed else None


class UnicornDecoder:
    def __init__(self, inputs: Mapping[str, int]) -> None:
        self._rows = list(inputs.values())
        self._framer = Framer(_PACKET, _count, _MODULUS, 2)

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        for index, run in runs(self._framer.feed(data)):
            packets = np.frombuffer(run, np.uint8).reshape(-1, _PACKET)
            eeg = int24(packets[:, 3:27].tobytes(), _INPUTS, big_endian=True)[self._rows]
            motion = table(packets[:, 27:39].tobytes(), "<i2", 6)
            events += [
                Samples("eeg", index, eeg * _UV_PER_COUNT, _MODULUS),
                Samples("acceleration", index, motion[:3] * _G_PER_COUNT, _MODULUS),
                Samples("gyro", index, motion[3:] * _DEGREES_PER_COUNT, _MODULUS),
                Battery(100 * (run[2] & 0x0F) / 15),
            ]
        return events


class Unicorn(SerialDevice, frozen=True, kw_only=True, tag="unicorn"):
    """A g.tec Unicorn Hybrid Black, with 8 EEG channels, an accelerometer and a gyroscope."""

    sites: tuple[str, ...] = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
    """The site of each EEG electrode."""

    when_silent: ClassVar[str] = "Switch it off and on."

    def __post_init__(self) -> None:
        super().__post_init__()
        self._wiring()

    def _wiring(self) -> dict[str, int]:
        return wiring(self.sites, _INPUTS, ["eeg"])["eeg"]

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (
            self.stream("eeg", _RATE, self._wiring()),
            self.stream("acceleration", _RATE, AXES),
            self.stream("gyro", _RATE, GYRO_AXES),
        )

    def decoder(self) -> UnicornDecoder:
        return UnicornDecoder(self._wiring())

    async def start(self, link: ByteLink) -> None:
        await link.write(_STOP)
        await link.drain(0.3)
        if not await link.ask(_START, _DONE):
            raise LinkError("no_answer", "No Unicorn answers. Switch it on, and close any app that uses it.")

    async def stop(self, link: ByteLink) -> None:
        await link.write(_STOP)
