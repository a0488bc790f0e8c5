"""PiEEG: an ADS1299 with eight inputs, on the Pi's own header.

Every input, ECG and EOG too, is measured against the REF pin. The scale is that of any ADS1299, and twice
that of the maker's software. A sample that is fetched too late counts as lost. The registers were checked
against the maker's driver, and the scale against the chip's full-scale codes.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import ClassVar

from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import Counter, Event, Samples, int24, runs
from cogrig.sensors.device import Device
from cogrig.sensors.devices.ads1299 import GAINS, check_gain, uv_per_count
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.process import ProcessLink
from cogrig.sensors.sites import wiring

_INPUTS, _READY_PIN = 8, 26
_RECORD, _MODULUS = 31, 2**32
_REGISTERS = {0x14: 0x80, 0x01: 0x96, 0x02: 0xD4, 0x03: 0xFF, 0x15: 0x20}
"""The maker's: 250 Hz, the internal reference and bias, and every input measured against REF."""
_FIRST_INPUT, _INPUT_OFF = 0x05, 0x81


class PiEegDecoder:
    """Takes what `ads1299_reader` sends."""

    def __init__(self, inputs: Mapping[Kind, Mapping[str, int]], gain: int) -> None:
        self._rows = {kind: list(each.values()) for kind, each in inputs.items()}
        self._uv_per_count = uv_per_count(gain)
        self._counter, self._buffer = Counter(_MODULUS, least_step=1), b""

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        buffer = self._buffer + data
        whole = len(buffer) - len(buffer) % _RECORD
        self._buffer = buffer[whole:]
        samples = [
            (self._counter(int.from_bytes(buffer[at : at + 4], "little")), buffer[at + 7 : at + _RECORD])
            for at in range(0, whole, _RECORD)
            # The chip's status word always starts with these four bits.
            if buffer[at + 4] >> 4 == 0b1100
        ]
        events: list[Event] = []
        for index, run in runs(samples):
            values = int24(run, _INPUTS, big_endian=True) * self._uv_per_count
            events += [Samples(kind, index, values[rows], _MODULUS) for kind, rows in self._rows.items()]
        return events


class PiEeg(Device[ProcessLink], frozen=True, kw_only=True, tag="pieeg"):
    """A PiEEG board with 8 inputs, on the Pi's SPI bus."""

    port: str = "/dev/spidev0.0"
    """The SPI device."""
    sites: tuple[str, ...] = ()
    """What each input is on: EEG, ECG or EOG. It is required."""
    gain: int = 1
    """The amplifier's gain: 1, 2, 4, 6, 8, 12 or 24."""

    usual_sites: ClassVar[tuple[str, ...]] = ("Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2")
    when_silent: ClassVar[str] = "Switch the Pi off, and reseat the board."

    def __post_init__(self) -> None:
        if not self.port.isprintable() or not self.port.strip():
            raise ValueError(f"port is {self.port!r}. Leave it out for /dev/spidev0.0")
        self._wiring()
        check_gain(self.gain)

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, _INPUTS, ["eeg", "ecg", "eog"])

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(self.stream(kind, 250.0, names) for kind, names in self._wiring().items())

    def decoder(self) -> PiEegDecoder:
        return PiEegDecoder(self._wiring(), self.gain)

    def link(self, radio: Radio) -> ProcessLink:
        used = {i for inputs in self._wiring().values() for i in inputs.values()}
        setting = GAINS.index(self.gain) << 4
        inputs = {_FIRST_INPUT + i: setting if i in used else _INPUT_OFF for i in range(_INPUTS)}
        registers = json.dumps(list((_REGISTERS | inputs).items()))
        return ProcessLink("ads1299_reader.py", [self.port.strip(), str(_READY_PIN), registers])
