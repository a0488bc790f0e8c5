"""What flows in: streams, and chunks of their samples.

A gap is time that no chunk covers, or NaN inside a chunk. The engine treats the two alike.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from cogrig.core.errors import CogrigError

Floats = NDArray[np.float64]
Kind = Literal[
    "eeg", "eog", "ecg", "rr", "heart_rate", "pulse", "eda", "acceleration", "gyro", "orientation", "position"
]

UNITS: dict[Kind, str] = {
    "eeg": "uV",
    "eog": "uV",
    "ecg": "uV",
    "rr": "s",
    "heart_rate": "bpm",
    "pulse": "a.u.",
    "eda": "uS",
    "acceleration": "g",
    "gyro": "deg/s",
    "orientation": "deg",
    "position": "deg, m/s",
}
ORIENTATION = ("yaw", "pitch", "roll")
POSITION = ("latitude", "longitude", "speed", "course")
"""The channels that streams of those kinds have."""
MAX_CHANNELS = 512
MAX_RATE = 20_000.0
TICKS_PER_SECOND = 10


@dataclass(frozen=True)
class Stream:
    """Channels of one kind, sampled together, as in `Stream("head", "eeg", 256, ["Fp1", "Fp2"])`.

    The kind fixes the `unit`. `rate` is in Hz. It is None for RR intervals that come one per beat.
    """

    name: str
    """The name that tells it from the other streams."""
    kind: Kind
    """The kind of signal, such as "eeg"."""
    rate: float | None
    """The sampling rate in Hz."""
    channels: tuple[str, ...]
    """The names of the channels, in the order of the samples' rows."""

    def __init__(self, name: str, kind: Kind, rate: float | None, channels: Sequence[str]) -> None:
        names = (channels,) if isinstance(channels, str) else tuple(channels)
        vars(self).update(name=name, kind=kind, rate=rate, channels=names)
        if kind not in UNITS:
            raise CogrigError(f"There is no kind of signal {kind!r}. Use one of: {', '.join(UNITS)}.")
        if not 1 <= len(self.channels) <= MAX_CHANNELS:
            raise CogrigError(f"{self.name} has {len(self.channels)} channels. Use 1 to {MAX_CHANNELS}.")
        if not (self.kind == "rr" if self.rate is None else 0 < self.rate <= MAX_RATE):
            raise CogrigError(f"{self.name} has a rate of {self.rate} Hz. Use up to {MAX_RATE:.0f} Hz.")

    @property
    def unit(self) -> str:
        """The unit of the samples, which the kind fixes."""
        return UNITS[self.kind]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples (channels, samples) of the stream of that name; the first is at `t` seconds.

    With per-beat RR intervals, `t` is the beat that ends the first interval.
    """

    stream: str
    t: float
    samples: Floats


class Source(Protocol):
    """A recording or a simulation: anything that hands out samples by time."""

    @property
    def streams(self) -> tuple[Stream, ...]: ...

    @property
    def duration(self) -> float:
        """Seconds; infinite if the source never ends."""

    def read(self, start: float, end: float) -> list[Chunk]:
        """The samples with `start <= t < end`."""


def samples_before(t: float, rate: float) -> int:
    """How many samples at 0, 1/rate, 2/rate ... come before `t`."""
    # Without the slack, 0.3 s at 250 Hz could round up to 76.
    return math.ceil(t * rate - 1e-6)


def whole_ticks(t: float) -> int:
    """How many ticks have ended by `t`."""
    return math.floor(t * TICKS_PER_SECOND + 1e-6)
