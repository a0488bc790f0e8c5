"""OpenBCI Ganglion. Firmware 3 sends each sample's top bits; earlier ones send differences.

With differences, one lost packet costs up to a second of samples. The accelerometer is always switched on,
which makes input 4 noisy on firmware 3 from before October 2023. Its scale of 0.016 g a count is for the
range that the firmware sets, though OpenBCI's data format page has 0.032.
"""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cogrig.core.montage import OPENBCI_SITES
from cogrig.core.signals import Floats, Kind, Stream
from cogrig.sensors.decoding import AXES, Event, Samples, int24, table
from cogrig.sensors.device import BleDevice
from cogrig.sensors.links.ble import Gatt, standard
from cogrig.sensors.sites import wiring

SERVICE, REVISION = standard(0xFE84), standard(0x2A28)
DATA, COMMANDS = (f"2d30c08{i}-f39f-4ce6-923f-3484ea480596" for i in (2, 3))
_INPUTS, _PACKET, _LAST_PLACE, _CYCLE = 4, 20, 100, 201
_UV_PER_COUNT, _G_PER_COUNT = 1.2e6 / 1.5 / 51 / (2**23 - 1), 0.016
_PADDING = b"ABCDEFG"
"""Ends the uncompressed packet that starts each cycle of differences."""
_ON_KEYS = "!@#$"
_COMMAND_PAUSE_S = 0.05


def _fields(packet: bytes, width: int) -> Floats:
    """The two samples (4, 2) of a packet, unsigned."""
    bits = np.unpackbits(np.frombuffer(packet[1:], np.uint8))[: 2 * _INPUTS * width]
    return (bits.reshape(2, _INPUTS, width) @ 2.0 ** np.arange(width)[::-1]).T


class GanglionDecoder:
    """A packet's first byte is its place in a cycle of about a second, plus 100 if it has no acceleration.

    Place 0 ends with sample 0 of the cycle, and place n holds samples 2n - 1 and 2n.
    """

    def __init__(self, inputs: Mapping[Kind, Mapping[str, int]]) -> None:
        self._rows = {kind: list(each.values()) for kind, each in inputs.items()}
        self._differences: bool | None = None
        self._width, self._place = 0, -1
        self._cycles = self._origin = 0
        self._cycle = _CYCLE - 1
        """As documented for firmware 3, until a place 100 shows that the board counts one more."""
        self._last: Floats | None = None
        self._motion = b""

    def feed(self, data: bytes, characteristic: str = DATA) -> list[Event]:
        if characteristic == REVISION and data[:1].isdigit():
            self._differences = data[:1] < b"3"
        if characteristic != DATA or len(data) != _PACKET or data[0] > 2 * _LAST_PLACE:
            return []
        # 100 is both the last packet with acceleration and, from firmware 3, the first without.
        if data[0] != _LAST_PLACE:
            self._width = 18 if data[0] < _LAST_PLACE else 19
        place = data[0] - _LAST_PLACE * (self._width == 19)
        follows = place == self._place + 1
        if place == self._place or not self._width:
            return []
        if place == 0 and self._differences is None:
            self._differences = data.endswith(_PADDING)
        if place == _LAST_PLACE or self._differences:
            self._cycle = _CYCLE
        if place < self._place:
            self._cycles, self._origin = self._cycles + 1, self._origin + self._cycle
        self._place = place
        events: list[Event] = []
        if (counts := self._counts(data, follows)) is not None:
            index, values = self._origin + 2 * place + 1 - counts.shape[1], counts * _UV_PER_COUNT
            events += [Samples(kind, index, values[rows], self._cycle) for kind, rows in self._rows.items()]
        return events + self._acceleration(data, follows)

    def _counts(self, packet: bytes, follows: bool) -> Floats | None:
        if self._differences is None:
            return None
        fields, span = _fields(packet, self._width), 2**self._width
        if not self._differences:
            counts: Floats = (fields - span * (fields >= span / 2)) * (2**24 / span)
            half_filled = self._place == 0 and (self._cycle == _CYCLE or not self._cycles)
            return counts[:, 1:] if half_filled else counts
        if self._place == 0:
            self._last = int24(packet[1:13], _INPUTS, big_endian=True)
        elif follows and self._last is not None:
            # Each is the old value less the new, with its sign in the lowest bit.
            self._last = self._last[:, -1:] - np.cumsum(fields - span * (fields % 2), axis=1)
        else:
            self._last = None
        return self._last

    def _acceleration(self, packet: bytes, follows: bool) -> list[Event]:
        """Of every ten packets, those at places 1, 2 and 3 end with X, Y and Z."""
        tenth, axis = divmod(self._place, 10)
        self._motion = (self._motion if follows and axis > 1 else b"") + packet[-1:]
        if (self._width, axis, len(self._motion)) != (18, 3, 3):
            return []
        values = table(self._motion, "i1", 3) * _G_PER_COUNT
        return [Samples("acceleration", 10 * self._cycles + tenth, values, 10)]


class Ganglion(BleDevice, frozen=True, kw_only=True, tag="ganglion"):
    """An OpenBCI Ganglion, with 4 inputs and an accelerometer."""

    sites: tuple[str, ...] = ()
    """What each input is on: EEG, ECG or EOG. It is required."""

    usual_sites: ClassVar[tuple[str, ...]] = OPENBCI_SITES[:_INPUTS]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._wiring()

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, _INPUTS, ["eeg", "ecg", "eog"])

    @property
    def streams(self) -> tuple[Stream, ...]:
        inputs = (self.stream(kind, 200.0, names) for kind, names in self._wiring().items())
        return (*inputs, self.stream("acceleration", 10.0, AXES))

    def decoder(self) -> GanglionDecoder:
        return GanglionDecoder(self._wiring())

    async def start(self, link: Gatt) -> None:
        await link.poll(REVISION)
        # Another program may have left it running, or switched an input off.
        for key in f"s{_ON_KEYS}n":
            await link.write(COMMANDS, key.encode())
            await asyncio.sleep(_COMMAND_PAUSE_S)
        await link.subscribe(DATA)
        await link.write(COMMANDS, b"b")

    async def stop(self, link: Gatt) -> None:
        await link.write(COMMANDS, b"s")

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith("Ganglion") or (name.startswith("Simblee") and SERVICE in services)
