"""The packets of the Muse S Athena: tagged blocks, each kind with a counter of its own.

The battery is the percent in the status reply. Until one comes it is counts / 256, where muse-lsl has 512.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cogrig.sensors.decoding import Battery, Counter, Event, Samples, runs, table

G_PER_COUNT, DEGREES_PER_COUNT = 1 / 16_384, 0.0074768
_UV_PER_COUNT = 1450 / 16_383
_EEG_CHANNELS = {0x11: 4, 0x12: 8}
_OPTICS = {0x34: (4, 3, 0), 0x35: (8, 2, 4), 0x36: (16, 1, 4)}
"""Channels, samples in a block, and the first of the four infrared channels of the inner sensors."""
_MOTION, _BATTERIES = 0x47, (0x88, 0x98)
_SIZES = {0x11: 28, 0x12: 28, _MOTION: 36, 0x34: 30, 0x35: 40, 0x36: 40, 0x53: 24, 0x98: 20}
_PACKET_HEADER, _BLOCK_HEADER = 9, 5
_BIT_VALUES = 2.0 ** np.arange(20)


def _blocks(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Tag, counter and data. A notification can hold several packets. An unknown tag ends its packet."""
    while data and _PACKET_HEADER < data[0] <= len(data):
        packet, data, at = data[: data[0]], data[data[0] :], _PACKET_HEADER
        while (start := at + _BLOCK_HEADER) < len(packet):
            tag, count = packet[at : at + 2]
            at = start + _SIZES.get(tag, len(packet) - start)
            if at <= len(packet):
                yield tag, count, packet[start:at]


class AthenaDecoder:
    def __init__(self, pulse: bool) -> None:
        self._readers = dict.fromkeys(_EEG_CHANNELS, self._eeg) | {_MOTION: self._motion}
        self._readers |= dict.fromkeys(_OPTICS if pulse else (), self._pulse)
        self._counters = {tag: Counter(256) for tag in self._readers}

    def feed(self, data: bytes) -> list[Event]:
        events: list[Event] = []
        numbered: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
        for tag, count, block in _blocks(data):
            if tag in self._counters:
                numbered[tag].append((self._counters[tag](count), block))
            elif tag in _BATTERIES:
                raw = int.from_bytes(block[:2], "little")
                events.append(Battery(min(raw / 256, 100)))
        for tag, blocks in numbered.items():
            for number, run in runs(blocks):
                events += self._readers[tag](number, run, tag)
        return events

    @staticmethod
    def _eeg(number: int, run: bytes, tag: int) -> list[Event]:
        """With eight channels, the last four are auxiliary inputs."""
        per_block = 16 // _EEG_CHANNELS[tag]
        bits = np.unpackbits(np.frombuffer(run, np.uint8), bitorder="little")
        counts = bits.reshape(-1, _EEG_CHANNELS[tag], 14)[:, :4] @ _BIT_VALUES[:14]
        return [Samples("eeg", number * per_block, (counts.T - 8192) * _UV_PER_COUNT, 256 * per_block)]

    @staticmethod
    def _pulse(number: int, run: bytes, tag: int) -> list[Event]:
        """More blood returns less light."""
        channels, per_block, first = _OPTICS[tag]
        bits = np.unpackbits(np.frombuffer(run, np.uint8), bitorder="little")
        light = bits.reshape(-1, channels, 20)[:, first : first + 4] @ _BIT_VALUES
        return [Samples("pulse", number * per_block, -light.mean(axis=1)[None], 256 * per_block)]

    @staticmethod
    def _motion(number: int, run: bytes, tag: int) -> list[Event]:
        values = table(run, "<i2", 6)
        return [
            Samples("acceleration", 3 * number, values[:3] * G_PER_COUNT, 3 * 256),
            Samples("gyro", 3 * number, values[3:] * -DEGREES_PER_COUNT, 3 * 256),
        ]
