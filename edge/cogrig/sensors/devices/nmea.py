"""A GPS receiver that speaks NMEA 0183. It only sends."""

from __future__ import annotations

import math
import re
from functools import reduce
from operator import xor
from typing import ClassVar

import numpy as np

from cogrig.core.signals import POSITION, Stream
from cogrig.sensors.decoding import Counter, Event, Samples
from cogrig.sensors.device import SerialDevice

_LONGEST = 200
_SENTENCE = re.compile(rb"\$([ -#%%-)+-~]{5,%d})\*([0-9A-Fa-f]{2})" % _LONGEST)
_KNOT = 1852 / 3600
_MEASURED_FIXES = ("1", "2", "3", "4", "5")
_NO_FIX = [math.nan] * len(POSITION)


def _number(field: str) -> float:
    return float(field) if re.fullmatch(r"-?\d{1,6}(\.\d*)?", field) else math.nan


def _degrees(field: str, side: str, sides: tuple[str, str], most: int) -> float:
    whole, minutes = divmod(_number(field), 100)
    value = whole + minutes / 60
    known = side in sides and minutes < 60 and 0 <= value <= most
    return (value if side == sides[0] else -value) if known else math.nan


def _place(fields: list[str]) -> list[float]:
    return [_degrees(fields[0], fields[1], ("N", "S"), 90), _degrees(fields[2], fields[3], ("E", "W"), 180)]


class NmeaDecoder:
    """One sample a second, from RMC. GGA serves only from a receiver that sends no RMC."""

    def __init__(self) -> None:
        self._buffer = b""
        self._second = Counter(86_400)
        self._index = -1
        self._clock_offset: int | None = None
        self._gga_since_rmc = 0

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        buffer, end = self._buffer + data, 0
        events: list[Event] = []
        for match in _SENTENCE.finditer(buffer):
            end = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                events += self._sentence(match[1].decode().split(",") + [""] * 12)
        self._buffer = buffer[max(end, len(buffer) - _LONGEST - 4) :]
        return events

    def _sentence(self, fields: list[str]) -> list[Samples]:
        # Garmin's own PGRMC is not an RMC.
        kind = "" if fields[0].startswith("P") else fields[0][2:]
        if kind == "RMC":
            self._gga_since_rmc = 0
            fixed = fields[2] == "A" and fields[12] not in ("N", "E", "M", "S")
            values = [*_place(fields[3:7]), _number(fields[7]) * _KNOT, _number(fields[8])]
        elif kind == "GGA":
            self._gga_since_rmc += 1
            fixed = fields[6] in _MEASURED_FIXES
            values = [*_place(fields[2:6]), math.nan, math.nan]
        if kind != "RMC" and (kind != "GGA" or self._gga_since_rmc < 2):
            return []
        if (index := self._number_of(fields[1])) <= self._index:
            return []
        self._index = index
        usable = fixed and math.isfinite(values[0] + values[1])
        return [Samples("position", index, np.array(values if usable else _NO_FIX)[:, None], 86_400)]

    def _number_of(self, utc: str) -> int:
        """By the time of day. A receiver has none, or a wrong one, until it has heard a satellite."""
        if not re.match(r"\d{6}", utc):
            self._clock_offset = None
            return self._index + 1
        second = self._second(int(utc[:2]) * 3600 + int(utc[2:4]) * 60 + int(utc[4:6]))
        if self._clock_offset is None or second + self._clock_offset - self._index > 3600:
            self._clock_offset = self._index + 1 - second
        return second + self._clock_offset


class Nmea(SerialDevice, frozen=True, tag="nmea"):
    """A GPS receiver that sends NMEA sentences."""

    usual_baud: ClassVar[int] = 9600
    silence_s: ClassVar[float] = 5.0
    when_silent: ClassVar[str] = "Check its power and wiring."

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self.stream("position", 1.0, POSITION),)

    def decoder(self) -> NmeaDecoder:
        return NmeaDecoder()
