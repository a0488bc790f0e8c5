"""BioSemi, through ActiView's TCP server. The stream has no header, so the config must describe it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import ClassVar

import numpy as np

from cogrig.core.signals import MAX_CHANNELS, MAX_RATE, Floats, Kind, Stream
from cogrig.sensors.decoding import Battery, Event, Samples, int24, row_index
from cogrig.sensors.device import Device
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.tcp import TcpLink
from cogrig.sensors.sites import wiring

_UV_PER_COUNT = 1 / 32
_CMS_IN_RANGE, _BATTERY_LOW = 1 << 20, 1 << 22


class ActiViewDecoder:
    def __init__(
        self, channels: int, inputs: Mapping[Kind, Mapping[str, int]], reference: Sequence[int], status: bool
    ) -> None:
        self._channels, self._status = channels, status
        weights = np.bincount(np.array(reference, int), minlength=channels) / max(len(reference), 1)
        self._reference = weights if reference else None
        self._rows = {kind: row_index(list(each.values())) for kind, each in inputs.items()}
        self._buffer = b""
        self._index = 0

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        buffer = self._buffer + data
        whole = len(buffer) - len(buffer) % (3 * self._channels)
        counts, self._buffer = int24(buffer[:whole], self._channels), buffer[whole:]
        if not whole:
            return []
        if self._reference is None:
            uv = counts * _UV_PER_COUNT
        else:
            uv = (counts - self._reference.dot(counts)) * _UV_PER_COUNT
        if not self._status:
            return self._samples(uv, True)
        status = [int(word) for word in counts[-1].tolist()]
        events: list[Event] = [Battery(None, bool(status[-1] & _BATTERY_LOW))]
        start = 0
        for worn, run in groupby(status, _CMS_IN_RANGE.__and__):
            end = start + len(list(run))
            events += self._samples(uv[:, start:end], bool(worn))
            start = end
        return events

    def _samples(self, uv: Floats, worn: bool) -> list[Event]:
        index, self._index = self._index, self._index + uv.shape[1]
        return [Samples(kind, index, uv[rows], worn=worn) for kind, rows in self._rows.items()]


class ActiView(Device[TcpLink], frozen=True, kw_only=True, tag="actiview"):
    """A BioSemi amplifier, read over TCP from the program ActiView."""

    host: str = "localhost"
    """The computer that runs ActiView."""
    port: int = 778
    """The port on ActiView's TCP tab."""
    rate: float = 0.0
    """The sampling rate in Hz that ActiView sends. It is required."""
    channels: int = 0
    """How many channels ActiView sends. It is required."""
    status: bool = False
    """Whether the last channel is the status. If so, samples do not count while CMS is out of range."""
    sites: tuple[str, ...] = ()
    """What each channel is on. It is required."""
    reference: tuple[int, ...] | None = None
    """The channels whose mean is subtracted, numbered from 1. Without it, all EEG channels are used."""

    when_silent: ClassVar[str] = "Press Start in ActiView."

    def __post_init__(self) -> None:
        if not 0 < self.port < 2**16:
            raise ValueError(f"port is {self.port}. Copy it from ActiView's TCP tab")
        if not 100 <= self.rate <= MAX_RATE:
            raise ValueError(f"rate is needed, from 100 to {MAX_RATE:.0f}. Copy it from ActiView")
        if not self.status < self.channels <= MAX_CHANNELS:
            raise ValueError(f"channels is needed, up to {MAX_CHANNELS}. Copy it from ActiView's TCP tab")
        rows, used = self._reference(), [i for each in self._wiring().values() for i in each.values()]
        if not all(0 <= row < self.channels - self.status for row in rows) or (
            len(rows) == 1 and rows == used
        ):
            raise ValueError("reference needs the numbers of other channels, as in reference = [33, 34]")

    def _wiring(self) -> dict[Kind, dict[str, int]]:
        return wiring(self.sites, self.channels - self.status, ["eeg", "ecg", "eog"])

    def _reference(self) -> list[int]:
        if self.reference is None:
            return list(self._wiring().get("eeg", {}).values())
        return [number - 1 for number in self.reference]

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(self.stream(kind, self.rate, names) for kind, names in self._wiring().items())

    def decoder(self) -> ActiViewDecoder:
        return ActiViewDecoder(self.channels, self._wiring(), self._reference(), self.status)

    def link(self, radio: Radio) -> TcpLink:
        return TcpLink(self.host, self.port)
