"""Polar's measurement service, PMD: its commands, and its plain and compressed frames."""

from __future__ import annotations

import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from statistics import median

import numpy as np

from cogrig.core.signals import Floats, Kind
from cogrig.sensors.decoding import Event, Samples, int24, table
from cogrig.sensors.devices.heart_rate import BATTERY_LEVEL, battery_level
from cogrig.sensors.links.ble import Gatt
from cogrig.sensors.links.link import Arrival, LinkError

CONTROL, DATA = (f"fb005c8{i}-02e7-f387-1cad-8acd2d8df0c8" for i in (1, 2))
ECG, PPG, ACC, PPI, SDK_MODE = 0, 1, 2, 3, 9
KINDS: dict[int, Kind] = {ECG: "ecg", PPG: "pulse", ACC: "acceleration", PPI: "rr"}
RATE, RESOLUTION, RANGE, CHANNELS, _FACTOR = 0, 1, 2, 4, 5
Rates = Mapping[int, float | None]
"""By measurement, in Hz. Intervals have none."""

_FORMATS = {RATE: "<H", RESOLUTION: "<H", RANGE: "<H", 3: "<i", CHANNELS: "<B", _FACTOR: "<f"}
_SETTINGS, _START, _STOP, _RESPONSE = 0x01, 0x02, 0x03, 0xF0
_DONE, _ALREADY = 0, 6
_REFUSALS = {
    **dict.fromkeys((2, 3), 'It does not offer this. Update its firmware, or use device = "heart_rate".'),
    10: "The adapter's MTU is below 232. Use another adapter.",
    13: "It is on its charger.",
}
_HEADER, _COMPRESSED = 10, 0x80
_G_PER_COUNT = 0.000244
"""At a range of 8 g, for a capture that lacks the reply with the factor."""
_MOVED, _CONTACT, _SENSES_CONTACT = 1, 2, 4
_KNOWN_RATES = (26, 28, 44, 50, 52, 55, 104, 135, 176, 208, 416)
_LONGEST_GAP_S = 600.0


def _settings(reply: bytes) -> dict[int, list[float]]:
    """The values of each setting in a reply, as far as they can be read."""
    found, at = {}, 5
    with suppress(KeyError, IndexError, struct.error):
        while True:
            key, count, shape = reply[at], reply[at + 1], struct.Struct(_FORMATS[reply[at]])
            found[key] = [shape.unpack_from(reply, at + 2 + i * shape.size)[0] for i in range(count)]
            at += 2 + count * shape.size
    return {key: values for key, values in found.items() if values}


def _integers(data: bytes, channels: int, size: int) -> Floats | None:
    if len(data) % (channels * size):
        return None
    return int24(data, channels) if size == 3 else table(data, f"<i{size}", channels)


def _decompress(data: bytes, channels: int, size: int) -> Floats | None:
    """One whole sample, then blocks of differences: a width, a count, and the bits, lowest first."""
    at = channels * size
    if len(data) < at or (first := _integers(data[:at], channels, size)) is None:
        return None
    steps = [first]
    while at < len(data):
        width, count = data[at : at + 2].ljust(2, b"\xff")
        length = width * count * channels
        start, at = at + 2, at + 2 + math.ceil(length / 8)
        if at > len(data) or width > 32:
            return None
        bits = np.unpackbits(np.frombuffer(data[start:at], np.uint8), count=length, bitorder="little")
        weights = 2.0 ** np.arange(width)
        weights[-1:] *= -1
        steps.append((bits.reshape(count, channels, width) @ weights).T)
    return np.cumsum(np.hstack(steps), axis=1)


def _values(frame: bytes, factor: float | None = None) -> Floats | None:
    """None for a frame that is damaged, or of a type that these sensors do not send."""
    measurement, form, data = frame[0] & 0x3F, frame[9] & ~_COMPRESSED, frame[_HEADER:]
    compressed = frame[9] & _COMPRESSED
    read = _decompress if compressed else _integers
    if (measurement, frame[9]) == (ECG, 0):
        return read(data, 1, 3)
    if (measurement, form) == (PPG, 0) and (light := read(data, 4, 3)) is not None:
        # Three green channels, and the ambient light. More blood returns less light.
        wave: Floats = light[3:] - light[:3].mean(axis=0)
        return wave
    if measurement != ACC or form > (1 if compressed else 2):
        return None
    if (counts := read(data, 3, 2 if compressed else form + 1)) is None:
        return None
    if compressed and form == 0:
        return counts * (factor or _G_PER_COUNT)
    return counts * (factor if compressed and factor else 1) / 1000


def _intervals(data: bytes) -> list[float]:
    """In seconds. Those before one that the sensor doubts are left out, since their times are unknown."""
    found: list[float] = []
    for _bpm, ms, _error, flags in struct.iter_unpack("<BHHB", b"" if len(data) % 6 else data):
        doubted = flags & _MOVED or flags & (_CONTACT | _SENSES_CONTACT) == _SENSES_CONTACT
        found = [] if doubted or not ms else [*found, ms / 1000]
    return found


def _seconds(frame: bytes) -> float:
    """The time of its last sample."""
    return int.from_bytes(frame[1:9], "little") / 1e9


def captured_rates(notifications: Iterable[Arrival]) -> dict[int, float]:
    """The rates at which another program ran an optical sensor, by the times in its frames."""
    times: dict[int, float] = {}
    rates: dict[int, list[float]] = defaultdict(list)
    for _, frame, characteristic in notifications:
        if characteristic == DATA and len(frame) > _HEADER and (values := _values(frame)) is not None:
            measurement, time = frame[0] & 0x3F, _seconds(frame)
            if (elapsed := time - times.get(measurement, time)) > 0:
                rates[measurement].append(values.shape[1] / elapsed)
            times[measurement] = time
    known = np.array(_KNOWN_RATES, float)
    return {key: float(known[np.abs(known - median(each)).argmin()]) for key, each in rates.items()}


class _Numbering:
    """Counts samples, and the lost ones, by the time of each frame's last."""

    def __init__(self, rate: float) -> None:
        self._nominal = self._rate = rate
        self._time = -math.inf
        self._next = 0

    def __call__(self, time: float, count: int) -> int | None:
        """None for a frame that is repeated."""
        elapsed, self._time = time - self._time, time
        if elapsed == 0:
            return None
        if 0 < elapsed < _LONGEST_GAP_S:
            if abs(count / elapsed / self._nominal - 1) < 0.05:
                self._rate = count / elapsed
            else:
                self._next += max(round(elapsed * self._rate) - count, 0)
        self._next += count
        return self._next - count


class PmdDecoder:
    def __init__(self, rates: Rates) -> None:
        self._measurements = rates.keys()
        self._numberings = {measurement: _Numbering(rate) for measurement, rate in rates.items() if rate}
        self._factor: float | None = None
        self._beats = 0

    def feed(self, data: bytes, characteristic: str = DATA) -> list[Event]:
        if characteristic == BATTERY_LEVEL:
            return battery_level(data)
        if characteristic == CONTROL and data.startswith(bytes([_RESPONSE, _START, ACC, _DONE])):
            self._factor = next((each for each in _settings(data).get(_FACTOR, ()) if 0 < each < 1e3), None)
        if characteristic != DATA or len(data) <= _HEADER or data[0] & 0x3F not in self._measurements:
            return []
        if (measurement := data[0] & 0x3F) == PPI:
            intervals = [] if data[9] else _intervals(data[_HEADER:])
            self._beats += len(intervals)
            return [Samples("rr", self._beats - len(intervals), np.array([intervals]))] if intervals else []
        if (values := _values(data, self._factor)) is None:
            return []
        index = self._numberings[measurement](_seconds(data), values.shape[1])
        return [] if index is None else [Samples(KINDS[measurement], index, values, math.inf)]


async def _request(link: Gatt, command: bytes) -> tuple[int, bytes]:
    """The status, and the whole reply."""
    await link.write(CONTROL, command, response=True)
    reply = await link.reply(CONTROL, bytes([_RESPONSE]) + command[:2])
    return reply[3] if len(reply) > 3 else -1, reply


async def subscribe(link: Gatt) -> None:
    await link.subscribe_replies(CONTROL)
    await link.subscribe(DATA)


async def choose_settings(link: Gatt, measurement: int, wanted: Mapping[int, float]) -> dict[int, float]:
    """A value for each setting that the sensor lists. Some firmware lists a rate that is not the true one."""
    _, reply = await _request(link, bytes([_SETTINGS, measurement]))
    return {
        key: wanted[key] if wanted.get(key) in offered else offered[0]
        for key, offered in _settings(reply).items()
        if key != _FACTOR
    }


async def start_measuring(link: Gatt, measurement: int, settings: Mapping[int, float], remedy: str) -> None:
    """`remedy` is for a refusal that names no cause."""
    command = bytes([_START, measurement])
    for key, value in settings.items():
        command += bytes([key, 1]) + struct.pack(_FORMATS[key], int(value))
    status, _ = await _request(link, command)
    if status == _ALREADY:
        # Whoever left it running may have chosen another rate.
        await _request(link, bytes([_STOP, measurement]))
        status, _ = await _request(link, command)
    if status != _DONE:
        what = KINDS.get(measurement, "SDK mode")
        raise LinkError("no_answer", f"It refuses {what} ({status}). {_REFUSALS.get(status, remedy)}")


async def stop_measuring(link: Gatt, measurements: Iterable[int]) -> None:
    """A stream left running keeps the sensor awake until its battery is empty."""
    for measurement in measurements:
        with suppress(LinkError):
            await _request(link, bytes([_STOP, measurement]))
