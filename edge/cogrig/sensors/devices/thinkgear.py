"""NeuroSky ThinkGear: MindWave, MindWave Mobile and the TGAM module.

The older MindSet has four times the gain that is assumed here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import Event, Idle, Samples
from cogrig.sensors.device import SerialDevice
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.link import ByteLink
from cogrig.sensors.links.serial import SerialLink
from cogrig.sensors.sites import wiring

UV_PER_COUNT = 1.8 / 4096 / 2000 * 1e6
_SYNC, _LONGEST = b"\xaa\xaa", 169
_POOR_SIGNAL, _RAW, _BANDS = 0x02, 0x80, 0x83
_OFF_THE_SKIN = 200
_BETWEEN_SUMMARIES = 512
DONGLE_BAUD, _CONNECT, _DISCONNECT, _CONNECT_ANY = 115_200, b"\xc0", b"\xc1", b"\xc2"
_DONGLE_STATES = range(0xD1, 0xD5)
"""Headset not found, headset disconnected, request denied, and standby or searching."""
_NO_HEADSET = Idle(
    "The dongle works, but hears no headset. Switch the headset on, and check its battery and `headset`."
)


def _rows(payload: bytes) -> Iterator[tuple[int, bytes]]:
    """Rows with extended codes, and one that overruns the payload, are left out."""
    at, extended = 0, False
    while at + 1 < len(payload):
        code = payload[at]
        if code == 0x55:
            at, extended = at + 1, True
            continue
        start, size = (at + 1, 1) if code < 0x80 else (at + 2, payload[at + 1])
        at = start + size
        if at <= len(payload) and not extended:
            yield code, payload[start:at]
        extended = False


class ThinkGearDecoder:
    """There is no counter. The only sign of loss is a short run of samples between two summaries."""

    def __init__(self) -> None:
        self._buffer = b""
        self._index = 0
        self._summary_at: int | None = None
        self._runs_are_known = False
        self._worn = True

    def _payloads(self, data: bytes) -> Iterator[bytes]:
        buffer, at = self._buffer + data, 0
        while (found := buffer.find(_SYNC, at)) >= 0:
            at = found
            size = buffer[at + 2] if at + 2 < len(buffer) else 0
            end = at + 3 + size
            if size <= _LONGEST and end >= len(buffer):
                break
            if size <= _LONGEST and buffer[end] == ~sum(payload := buffer[at + 3 : end]) & 0xFF:
                yield payload
                at = end + 1
            else:
                at += 1
        self._buffer = buffer[at if found >= 0 else max(at, len(buffer) - 1) :]

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        raw: list[bytes] = []

        def flush() -> None:
            if raw:
                values = np.frombuffer(b"".join(raw), ">i2")[None] * UV_PER_COUNT
                events.append(Samples("eeg", self._index, values, worn=self._worn))
                self._index += len(raw)
                raw.clear()

        for payload in self._payloads(data):
            for code, value in _rows(payload):
                if code == _RAW and len(value) == 2:
                    raw.append(value)
                elif code == _POOR_SIGNAL:
                    flush()
                    self._worn = value[0] < _OFF_THE_SKIN
                elif code == _BANDS:
                    flush()
                    self._count_run()
                elif code in _DONGLE_STATES:
                    flush()
                    events.append(_NO_HEADSET)
        flush()
        return events

    def _count_run(self) -> None:
        run = None if self._summary_at is None else self._index - self._summary_at
        # A module that sends another rate must not pass for one that loses samples.
        self._runs_are_known |= run == _BETWEEN_SUMMARIES
        if run and run < _BETWEEN_SUMMARIES and self._runs_are_known:
            self._index += _BETWEEN_SUMMARIES - run
        self._summary_at = self._index


class ThinkGear(SerialDevice, frozen=True, kw_only=True, tag="thinkgear"):
    """A NeuroSky MindWave or TGAM module, with one EEG channel."""

    sites: tuple[str, ...] = ("Fp1",)
    """The site of its EEG electrode."""
    rate: float = 512.0
    """The sampling rate in Hz, from 100 to 1024."""
    dongle: bool = False
    """Set it to `true` for the USB radio of the older MindWave."""
    headset: str = ""
    """With `dongle`, the four hex digits in the headset's battery bay. Without it, any headset is taken."""

    usual_baud: ClassVar[int] = 57_600
    first_samples_s: ClassVar[float] = 12.0

    def __post_init__(self) -> None:
        super().__post_init__()
        wiring(self.sites, 1, ["eeg"])
        if not 100 <= self.rate <= 1024:
            raise ValueError(f"rate is {self.rate:g}. Use 100 to 1024; most modules send 512")
        if self.headset and not (self.dongle and re.fullmatch(r"[0-9A-Fa-f]{4}", self.headset)):
            raise ValueError("headset needs dongle = true, and the four hex digits in its battery bay")

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self.stream("eeg", self.rate, wiring(self.sites, 1, ["eeg"])["eeg"]),)

    def decoder(self) -> ThinkGearDecoder:
        return ThinkGearDecoder()

    def link(self, radio: Radio) -> ByteLink:
        if self.dongle and self.port:
            return SerialLink(self.port.strip(), self.baud or DONGLE_BAUD)
        return super().link(radio)

    async def start(self, link: ByteLink) -> None:
        if self.dongle:
            await link.write(_DISCONNECT)
            await link.drain(0.2)
            await link.write(_CONNECT + bytes.fromhex(self.headset) if self.headset else _CONNECT_ANY)

    async def stop(self, link: ByteLink) -> None:
        if self.dongle:
            await link.write(_DISCONNECT)
