"""OpenBCI Cyton, with or without its Daisy."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from cogrig.core.montage import OPENBCI_SITES
from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import AXES, Event, Framer, Samples, int24, row_index, runs
from cogrig.sensors.device import SerialDevice
from cogrig.sensors.devices.ads1299 import GAINS, check_gain, uv_per_count
from cogrig.sensors.links.link import ByteLink, LinkError
from cogrig.sensors.sites import wiring

_PACKET, _PACKETS_PER_SECOND, _PACKETS_PER_MOTION = 33, 250, 10
_G_PER_COUNT = 0.000125
_INPUT_KEYS, _OFF_KEYS = "12345678QWERTYUI", "12345678qwertyui"
_END = b"$$$"


def _count(packet: bytes) -> int | None:
    # The board's own UART starts a packet with 0x41; the radio changes that to 0xA0.
    return packet[1] if packet[0] in (0xA0, 0x41) and packet[32] >> 4 == 0xC else None


class CytonDecoder:
    def __init__(self, inputs: Mapping[Kind, Mapping[str, int]], daisy: bool, gain: int) -> None:
        self._rows = {kind: row_index(list(each.values())) for kind, each in inputs.items()}
        self._daisy, self._uv_per_count = daisy, uv_per_count(gain)
        self._framer = Framer(_PACKET, _count, 256, 2, self._plausible)
        self._upper: tuple[int, bytes] | None = None
        self._motion = [math.nan] * 3

    def _plausible(self, before: Sequence[bytes], packet: bytes) -> bool:
        """There is no checksum, but bytes that are lost or added make the channels after them leap."""
        last = before[0 if self._daisy else -1]
        return all((a - b + 1) % 256 <= 2 for a, b in zip(last[2:26:3], packet[2:26:3], strict=True))

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        packets = self._framer.feed(data)
        samples = self._joined(packets) if self._daisy else [(n, packet[2:26]) for n, packet in packets]
        channels, wrap = (16, 128) if self._daisy else (8, 256)
        events: list[Event] = []
        for index, run in runs(samples):
            values = int24(run, channels, big_endian=True) * self._uv_per_count
            events += [Samples(kind, index, values[rows], wrap) for kind, rows in self._rows.items()]
        for number, packet in packets:
            self._note_motion(packet)
            if number % _PACKETS_PER_MOTION == _PACKETS_PER_MOTION - 1:
                motion = np.array(self._motion)[:, None] * _G_PER_COUNT
                index = number // _PACKETS_PER_MOTION
                events.append(Samples("acceleration", index, motion, 256 / _PACKETS_PER_MOTION))
        return events

    def _joined(self, packets: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """An even packet holds inputs 9-16, and the odd one after it 1-8. The very first is invalid."""
        samples = []
        for number, packet in packets:
            if number % 2 == 0:
                self._upper = (number, packet[2:26]) if number else None
            elif self._upper and self._upper[0] == number - 1:
                samples.append((number // 2, packet[2:26] + self._upper[1]))
        return samples

    def _note_motion(self, packet: bytes) -> None:
        """Zeros mean that there is no new reading."""
        aux, stop = packet[26:32], packet[32]
        if stop == 0xC0:
            if any(aux):
                self._motion = [int.from_bytes(aux[i : i + 2], signed=True) for i in (0, 2, 4)]
        elif stop not in (0xC3, 0xC4):
            self._motion = [math.nan] * 3
        elif packet[1] % 10 >= 7:
            self._motion[packet[1] % 10 - 7] = int.from_bytes(aux[:2], signed=True)


class Cyton(SerialDevice, frozen=True, kw_only=True, tag="cyton"):
    """An OpenBCI Cyton, with 8 inputs and an accelerometer."""

    sites: tuple[str, ...] = ()
    """What each input is on: EEG, ECG or EOG. It is required."""
    gain: int = 24
    """The amplifier's gain: 1, 2, 4, 6, 8, 12 or 24."""
    against_reference: tuple[str, ...] = ()
    """The ECG and EOG inputs that have only one lead, on the bottom pin, as in `["VEOG"]`. They are measured
    against SRB2, as the EEG is."""

    inputs: ClassVar[int] = 8
    usual_sites: ClassVar[tuple[str, ...]] = OPENBCI_SITES[:8]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inputs < len(self.sites) <= CytonDaisy.inputs:
            raise ValueError(f'sites has {len(self.sites)} names. With a Daisy, use device = "cyton_daisy"')
        self._paired_inputs()
        check_gain(self.gain)

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, self.inputs, ["eeg", "ecg", "eog"])

    def _paired_inputs(self) -> set[int]:
        """Those that measure between their own two pins."""
        leads = {
            name: i for kind, each in self._wiring().items() if kind != "eeg" for name, i in each.items()
        }
        single = {name.strip().upper() for name in self.against_reference}
        if unknown := sorted(single - leads.keys()):
            raise ValueError(f"against_reference has {unknown[0]!r}. Name only ECG or EOG inputs from sites")
        return {i for name, i in leads.items() if name not in single}

    @property
    def streams(self) -> tuple[Stream, ...]:
        rate = _PACKETS_PER_SECOND * 8 / self.inputs
        motion = self.stream("acceleration", _PACKETS_PER_SECOND / _PACKETS_PER_MOTION, AXES)
        return (*(self.stream(kind, rate, names) for kind, names in self._wiring().items()), motion)

    def decoder(self) -> CytonDecoder:
        return CytonDecoder(self._wiring(), self.inputs > 8, self.gain)

    async def start(self, link: ByteLink) -> None:
        await link.write(b"s")
        await link.drain(0.1)
        banner = await link.ask(b"v", _END)
        if b"Failure" in banner:
            raise LinkError("no_answer", "The dongle cannot hear the Cyton. Switch the board to PC.")
        if not banner:
            raise LinkError("no_answer", "No Cyton answers. Check the port, and set the dongle to GPIO_6.")
        if self.inputs == 8:
            await link.write(b"c")
        elif b"16$" not in await link.ask(b"C", _END):
            raise LinkError("no_answer", 'The Cyton has no Daisy. Fit one, or use device = "cyton".')
        for key in self._settings().encode():
            # The first firmware needs over 10 ms between bytes.
            await asyncio.sleep(0.015)
            await link.write(bytes([key]))
        await link.drain(0.1)
        await link.write(b"b")

    def _settings(self) -> str:
        """An unused input is switched off, or it would feed its noise to the bias drive.

        A pair is taken off the bias drive too, and off SRB2, which would join one of its leads to the EEG's
        reference.
        """
        used = {i for inputs in self._wiring().values() for i in inputs.values()}
        commands = [_OFF_KEYS[i] for i in range(self.inputs) if i not in used]
        paired = self._paired_inputs()
        for i in sorted(paired if self.gain == GAINS[-1] else used):
            bias_and_srb2 = "00" if i in paired else "11"
            commands.append(f"x{_INPUT_KEYS[i]}0{GAINS.index(self.gain)}0{bias_and_srb2}0X")
        return "".join(commands)

    async def stop(self, link: ByteLink) -> None:
        await link.write(b"s")


class CytonDaisy(Cyton, frozen=True, tag="cyton_daisy"):
    """An OpenBCI Cyton with a Daisy module, which has 16 inputs in all."""

    inputs: ClassVar[int] = 16
    usual_sites: ClassVar[tuple[str, ...]] = OPENBCI_SITES
