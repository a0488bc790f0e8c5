"""BITalino (r)evolution: skin conductance, ECG and EEG.

The EEG gain here is 41,782. PLUX's library has 40,000, which cogrig follows for OpenSignals files.
"""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import Event, Framer, Samples, runs
from cogrig.sensors.device import SerialDevice
from cogrig.sensors.links.link import ByteLink, LinkError
from cogrig.sensors.sites import wiring

_WIDTHS = (10, 10, 10, 10, 6, 6)
"""By position in the frame, not by port."""
_HEADER_BITS = 12
_RATE_COMMANDS = {100: 0x83, 1000: 0xC3}
_VERSION, _STOP = b"\x07", b"\x00"
_PAUSE_S = 0.1
_SCALES: dict[Kind, tuple[float, float]] = {
    "eda": (0.0, 3.3 / 0.132),
    "ecg": (0.5, 3.3e6 / 1100),
    "eeg": (0.5, 3.3e6 / 41_782),
}
"""The share of full scale that is zero, and the units that full scale spans."""


def _remainder(value: int) -> int:
    for bit in range(11, 3, -1):
        value ^= 0x13 << (bit - 4) if value >> bit & 1 else 0
    return value


_CRC = bytes(map(_remainder, range(2**12)))


def sequence_number(frame: bytes) -> int | None:
    """None if the CRC is wrong."""
    crc = 0
    for byte in frame[:-1]:
        crc = _CRC[crc << 8 | byte]
    return frame[-1] >> 4 if _CRC[crc << 8 | frame[-1] & 0xF0] == frame[-1] & 0x0F else None


class BitalinoDecoder:
    def __init__(self, inputs: Mapping[Kind, Mapping[str, int]]) -> None:
        self.ports = sorted(port for each in inputs.values() for port in each.values())
        widths = _WIDTHS[: len(self.ports)]
        self._size = (_HEADER_BITS + sum(widths) + 7) // 8
        # A frame is one little-endian integer, read from its top.
        fields = {
            port: (8 * self._size - _HEADER_BITS - sum(widths[: i + 1]), 1 << widths[i])
            for i, port in enumerate(self.ports)
        }
        self._fields = {kind: [fields[port] for port in each.values()] for kind, each in inputs.items()}
        # There is no sync byte, and one in 16 misaligned frames passes the CRC.
        self._framer = Framer(self._size, sequence_number, 16, 4)

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        for index, run in runs(self._framer.feed(data)):
            frames = [
                int.from_bytes(run[i : i + self._size], "little") for i in range(0, len(run), self._size)
            ]
            for kind, fields in self._fields.items():
                zero, span = _SCALES[kind]
                values = [
                    [((x >> shift) % full / full - zero) * span for x in frames] for shift, full in fields
                ]
                events.append(Samples(kind, index, np.array(values), 16))
        return events


class Bitalino(SerialDevice, frozen=True, kw_only=True, tag="bitalino"):
    """A BITalino (r)evolution, with 6 inputs."""

    sites: tuple[str, ...] = ()
    """What each input is on: EEG, ECG or EDA. It is required."""
    rate: float = 1000.0
    """The sampling rate in Hz, which is 100 or 1000."""

    inputs: ClassVar[int] = 6
    usual_pin: ClassVar[str] = "1234"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._wiring()
        if self.rate not in _RATE_COMMANDS:
            raise ValueError(f"rate is {self.rate:g}. Use 100 or 1000")

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, self.inputs, _SCALES)

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(self.stream(kind, self.rate, names) for kind, names in self._wiring().items())

    def decoder(self) -> BitalinoDecoder:
        return BitalinoDecoder(self._wiring())

    async def start(self, link: ByteLink) -> None:
        await link.write(_STOP)
        await link.drain(2 * _PAUSE_S)
        if not await link.ask(_VERSION, b"BITalino"):
            raise LinkError("no_answer", "No BITalino answers. Check the port, and switch it on.")
        await link.drain(_PAUSE_S)
        await link.write(bytes([_RATE_COMMANDS[int(self.rate)]]))
        await asyncio.sleep(_PAUSE_S)
        await link.write(bytes([1 + 4 * sum(1 << port for port in self.decoder().ports)]))

    async def stop(self, link: ByteLink) -> None:
        await link.write(_STOP)
