"""The packets of cogrig's own sensor pod, a Pico or an ESP32 that streams its ADC.

Numbers are little-endian, and the CRC-32 is zlib's. Over Nordic UART, the same bytes are cut into
notifications.

| Offset | Bytes | Field |
|---|---|---|
| 0 | 2 | `C9 6D` |
| 2 | 1 | Version: 1 |
| 3 | 1 | Type |
| 4 | 2 | The payload's length `n`, at most 2,048 |
| 6 | 3 | Counter: the number of the first sample in this packet, or in this 0.1 s if it has none. It wraps |
| 9 | 1 | The low byte of the CRC-32 of bytes 0 to 8 |
| 10 | `n` | Payload |
| 10 + `n` | 4 | The CRC-32 of all that comes before it |

- Type 0 describes the pod, once a second: `{"rate": 250, "inputs": [{"site": "ECG", "kind": "ecg", "zero":
  32768.0, "step": 0.0458}], "calibration": null}`.
- Type 1 holds 0.1 s of samples, and is split at a gap. They are unsigned 16-bit counts, with the input
  varying fastest. A value is (count - `zero`) x `step`, in uV or uS. Both boards' ADCs have 12 bits, and
  65,536 counts are 3.3 V.
- Type 2 is a reading, which a pod with an export sends once a second: `{"state": "high", "score": 0.83,
  "reason": null}`. Samples come before readings, so a board that falls too far behind gives the reason
  `too_slow`.

Skip bytes between packets, and types and keys that you do not know. A jump in the counter means lost samples.
A jump backwards, or of over 60 s, means that the pod has restarted.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Annotated, ClassVar, NamedTuple

import msgspec
import numpy as np

from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import Event, Samples, table
from cogrig.sensors.device import SerialDevice
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.sites import wiring

VERSION = 1
DESCRIPTION, SAMPLES, READING = range(3)
KINDS: tuple[Kind, ...] = ("eeg", "ecg", "eda")
MOST_INPUTS, LEAST_RATE, MOST_RATE = 6, 10, 1000
_SYNC, _HEADER, _CRC, _LONGEST = b"\xc9\x6d", 10, 4, 2048
_MODULUS = 2**24
_LONGEST_LOSS_S = 60

_Finite = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class Packet(NamedTuple):
    version: int
    kind: int
    counter: int
    payload: bytes


class Input(msgspec.Struct, frozen=True):
    site: str
    kind: Kind
    zero: _Finite
    """In counts."""
    step: _Finite
    """The uV or uS of one count."""


class Description(msgspec.Struct, frozen=True):
    rate: int
    inputs: tuple[Input, ...]
    calibration: str | None = None


def read_description(payload: bytes) -> Description:
    try:
        return msgspec.json.decode(payload, type=Description)
    except (ValueError, RecursionError):
        raise LinkError("no_answer", "The pod's description is unreadable. Deploy to it again.") from None


class Packets:
    """Cuts packets out of a byte stream. The header has its own check, so noise cannot make it wait."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Packet]:
        buffer, at, found = self._buffer + data, 0, []
        while (start := buffer.find(_SYNC, at)) >= 0 and start + _HEADER <= len(buffer):
            header = buffer[start : start + _HEADER]
            length, at = int.from_bytes(header[4:6], "little"), start + 1
            if length > _LONGEST or zlib.crc32(header[:-1]) & 0xFF != header[-1]:
                continue
            end = start + _HEADER + length
            if end + _CRC > len(buffer):
                break
            if zlib.crc32(buffer[start:end]).to_bytes(_CRC, "little") == buffer[end : end + _CRC]:
                counter = int.from_bytes(header[6:9], "little")
                found.append(Packet(header[2], header[3], counter, buffer[start + _HEADER : end]))
                at = end + _CRC
        self._buffer = buffer[start if start >= 0 else max(at, len(buffer) - 1) :]
        if other := [each.version for each in found if each.version != VERSION]:
            raise LinkError(
                "no_answer",
                f"The pod sends format {other[0]}, and this cogrig reads {VERSION}. "
                "Run `cogrig-firmware deploy` again.",
            )
        return found


class PodDecoder:
    """Samples count from the first self-description on, which gives their scale."""

    def __init__(self, kinds: Sequence[Kind], rate: float) -> None:
        self._kinds, self._rate = list(kinds), rate
        self._packets = Packets()
        self._inputs: tuple[Input, ...] = ()
        self._next: int | None = None

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        for _, kind, counter, payload in self._packets.feed(data):
            if kind == DESCRIPTION:
                self._describe(payload)
            elif kind == SAMPLES and self._inputs and payload and len(payload) % (2 * len(self._inputs)) == 0:
                events += self._samples(counter, payload)
        return events

    def _describe(self, payload: bytes) -> None:
        pod = read_description(payload)
        if pod.rate != self._rate:
            raise LinkError("wrong_rate", f"The pod samples at {pod.rate} Hz. Give that as its rate.")
        if [each.kind for each in pod.inputs] != self._kinds:
            sites = ", ".join(each.site for each in pod.inputs)
            raise LinkError(
                "no_answer", f"The pod's inputs are {sites}. Give those as its sites, in that order."
            )
        self._inputs = pod.inputs

    def _samples(self, counter: int, payload: bytes) -> list[Event]:
        index = counter if self._next is None else self._next + (counter - self._next) % _MODULUS
        if self._next is not None and index - self._next > _LONGEST_LOSS_S * self._rate:
            # Behind a USB bridge, the port stays open while the board starts again.
            raise LinkError("disconnected", "The pod has restarted. Check its battery.")
        zero, step = np.array([[each.zero, each.step] for each in self._inputs]).T[:, :, None]
        values = (table(payload, "<u2", len(self._inputs)) - zero) * step
        self._next = index + values.shape[1]
        return [
            Samples(kind, index, values[[each == kind for each in self._kinds]], _MODULUS)
            for kind in dict.fromkeys(self._kinds)
        ]


class Pod(SerialDevice, frozen=True, kw_only=True, tag="pod"):
    """A microcontroller with cogrig's own sensor pod firmware. `cogrig-firmware deploy` prints its table."""

    sites: tuple[str, ...] = ()
    """What each input is on: EEG, ECG or EDA. It is required, and the kinds must be those that the pod
    reports."""
    rate: float = 250.0
    """The sampling rate in Hz that the pod was deployed with, from 10 to 1000."""

    when_silent: ClassVar[str] = "Reset it, or run `cogrig-firmware deploy`."

    def __post_init__(self) -> None:
        super().__post_init__()
        self._wiring()
        if not (LEAST_RATE <= self.rate <= MOST_RATE and self.rate == int(self.rate)):
            raise ValueError(f"rate is {self.rate:g}. Use a whole number from {LEAST_RATE} to {MOST_RATE}")

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, MOST_INPUTS, KINDS)

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(self.stream(kind, self.rate, names) for kind, names in self._wiring().items())

    def decoder(self) -> PodDecoder:
        """A pod does not sample its unused inputs."""
        used = sorted((at, kind) for kind, names in self._wiring().items() for at in names.values())
        return PodDecoder([kind for _, kind in used], self.rate)
