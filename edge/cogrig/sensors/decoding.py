"""What decoders give, and the counting and framing that they share. Nothing here does I/O."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import msgspec
import numpy as np

from cogrig.core.signals import Floats, Kind

AXES = ("Acc X", "Acc Y", "Acc Z")
GYRO_AXES = ("Gyro X", "Gyro Y", "Gyro Z")


class Samples(msgspec.Struct, frozen=True, eq=False):
    """Consecutive samples (channels, samples) of a device's stream of that kind, in cogrig's units."""

    kind: Kind
    index: int
    """The first one's number. It skips the samples that are known to be lost."""
    values: Floats
    wrap: float = 1
    """A loss of this many samples leaves the device's counter as it was. It is 1 without a counter."""
    worn: bool = True

    @property
    def usable(self) -> Floats:
        """What a sensor measures off the skin is not the wearer's."""
        return self.values if self.worn else np.full_like(self.values, np.nan)


@dataclass(frozen=True)
class Battery:
    percent: float | None
    low: bool = False
    """For a device that has only a warning flag."""


@dataclass(frozen=True)
class Idle:
    """The device says why it sends no samples."""

    explanation: str


@dataclass(frozen=True)
class Marks:
    """Markers, each with its time on the monotonic clock. Even none show that a marker source is there."""

    marks: Sequence[tuple[float, str]]


Event = Samples | Battery | Idle | Marks


class Decoder(Protocol):
    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        """Take the next bytes of a byte link, cut anywhere, or one BLE notification."""


class Counter:
    """Unwraps a packet counter. The result starts at the counter's first value."""

    def __init__(self, modulus: int, least_step: int = 0) -> None:
        """A `least_step` of 1 is for a link that never repeats a packet."""
        self._modulus, self._least_step = modulus, least_step
        self._total: int | None = None

    def __call__(self, count: int) -> int:
        least = count if self._total is None else self._total + self._least_step
        self._total = least + (count - least) % self._modulus
        return self._total


class Framer:
    """Cuts frames of one size out of a byte stream whose marks can also occur inside the data."""

    def __init__(
        self,
        size: int,
        count: Callable[[bytes], int | None],
        modulus: int,
        run: int,
        plausible: Callable[[Sequence[bytes], bytes], bool] | None = None,
    ) -> None:
        """`count` gives a frame's counter, or None if it is malformed.

        A frame is trusted if it directly follows the last one and is `plausible` after the last two, or if it
        begins a `run` of frames with consecutive counters.
        """
        self._size, self._count, self._modulus = size, count, modulus
        self._run, self._plausible = run, plausible
        self._buffer = b""
        self._before: deque[bytes] = deque(maxlen=2)
        self._expected: int | None = None
        self._next: int | None = None
        """The unwrapped counter of the next frame, if none is lost."""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """Each frame with its unwrapped counter."""
        buffer, size, at, frames = self._buffer + data, self._size, 0, []
        count_of, plausible, before, last = self._count, self._plausible, self._before, len(buffer) - size
        while at <= last:
            count = count_of(frame := buffer[at : at + size])
            trusted = (
                count == self._expected and count is not None and (not plausible or plausible(before, frame))
            )
            if count is not None and not trusted:
                if at + self._run * size > len(buffer):
                    break
                trusted = all(
                    self._count(buffer[at + i * size : at + (i + 1) * size]) == (count + i) % self._modulus
                    for i in range(1, self._run)
                )
            if count is None or not trusted:
                self._expected = None
                at += 1
                continue
            number = count if self._next is None else self._next + (count - self._next) % self._modulus
            frames.append((number, frame))
            before.append(frame)
            self._next = number + 1
            self._expected = (count + 1) % self._modulus
            at += size
        self._buffer = buffer[at:]
        return frames


def runs(numbered: Sequence[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Join the pieces whose numbers are consecutive. Each run has the number of its first."""
    found: list[tuple[int, list[bytes]]] = []
    for number, piece in numbered:
        if not found or found[-1][0] + len(found[-1][1]) != number:
            found.append((number, []))
        found[-1][1].append(piece)
    return [(number, b"".join(pieces)) for number, pieces in found]


def row_index(rows: list[int]) -> slice | list[int]:
    """Picks these rows of an array; without a copy if they follow one another."""
    return slice(rows[0], rows[-1] + 1) if rows == list(range(rows[0], rows[-1] + 1)) else rows


def int24(data: bytes, channels: int, big_endian: bool = False) -> Floats:
    """Signed 24-bit values, channel varying fastest, as (channels, samples)."""
    # Each is read as 32 bits, with a neighbour's byte that the shift then drops.
    padded, order = (data + b"\0", ">i4") if big_endian else (b"\0" + data, "<i4")
    if not data:
        return np.zeros((channels, 0))
    words = np.ndarray((channels, len(data) // (3 * channels)), order, padded, strides=(3, 3 * channels))
    return np.ascontiguousarray(words >> 8, float)


def table(data: bytes, dtype: str, channels: int) -> Floats:
    """Values of a numpy type, channel varying fastest, as (channels, samples)."""
    return np.frombuffer(data, dtype).reshape(-1, channels).T.astype(float)
