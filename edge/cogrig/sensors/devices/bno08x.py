"""A BNO08x on the head, in its UART-RVC mode. It only sends."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from cogrig.core.signals import ORIENTATION, Stream
from cogrig.sensors.decoding import AXES, Event, Framer, Samples, runs, table
from cogrig.sensors.device import SerialDevice

_RATE = 100.0
_COUNTS_PER_UNIT = np.repeat([100.0, 1000.0], 3)[:, None]


def _count(packet: bytes) -> int | None:
    return packet[2] if packet[:2] == b"\xaa\xaa" and sum(packet[2:18]) % 256 == packet[18] else None


class RvcDecoder:
    def __init__(self) -> None:
        # Two in a row: one wrong counter would pass for a loss of up to 256 packets.
        self._framer = Framer(19, _count, 256, 2)

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        for index, run in runs([(number, packet[3:15]) for number, packet in self._framer.feed(data)]):
            values = table(run, "<i2", 6) / _COUNTS_PER_UNIT
            events += (
                Samples("orientation", index, values[:3], 256),
                Samples("acceleration", index, values[3:], 256),
            )
        return events


class Bno08x(SerialDevice, frozen=True, tag="bno08x"):
    """A BNO08x head tracker in UART-RVC mode, which gives orientation and acceleration."""

    when_silent: ClassVar[str] = "Check its wiring, and that its mode pins choose UART-RVC."

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.stream("orientation", _RATE, ORIENTATION), self.stream("acceleration", _RATE, AXES)

    def decoder(self) -> RvcDecoder:
        return RvcDecoder()
