"""Made-up signals in the shape of any rig's streams. They are lifelike enough to cost what real ones do."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cogrig.core.signals import Chunk, Floats, Stream, samples_before
from cogrig.sensors.simulated import SimulatedWearer

_LOOP_S, _MOST_VALUES = 20, 2**23
_BEAT_S, _STEP_HZ = 0.85, 1.8


def _borrowed(stream: Stream, t: Floats) -> Floats:
    """The simulated wearer's channels of this kind, from as many wearers as it takes."""
    rows: list[Floats] = []
    while len(rows) < len(stream.channels):
        wearer = SimulatedWearer(math.inf, seed=len(rows), walks=False)
        for own, chunk in zip(wearer.streams, wearer.read(0, _LOOP_S + 1), strict=True):
            if own.kind == stream.kind:
                rows += [np.interp(t * (own.rate or 1), np.arange(len(x)), x) for x in chunk.samples]
    return np.array(rows[: len(stream.channels)])


def _loop(stream: Stream, rate: float, walking: bool) -> Floats:
    t = np.arange(min(math.ceil(_LOOP_S * rate), _MOST_VALUES // len(stream.channels))) / rate
    noise = np.random.default_rng(0).standard_normal((len(stream.channels), len(t)))
    match stream.kind:
        case "eeg" | "ecg":
            return _borrowed(stream, t) + noise
        case "eda":
            return _borrowed(stream, t)
        case "pulse":
            return np.sin(2 * np.pi * t / _BEAT_S) + 0.01 * noise
        case "acceleration":
            return 0.6 + 0.2 * walking * np.sin(2 * np.pi * _STEP_HZ * t) + 0.004 * noise
        case "heart_rate":
            return 60 / _BEAT_S + noise
        case "rr":
            return _BEAT_S + 0.02 * noise
    return 10 * noise


class SyntheticSource:
    duration = math.inf

    def __init__(self, streams: Sequence[Stream], walking: bool) -> None:
        self.streams = tuple(streams)
        self._loops = [_loop(stream, stream.rate or 1 / _BEAT_S, walking) for stream in streams]

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks = []
        for stream, loop in zip(self.streams, self._loops, strict=True):
            rate = stream.rate or 1 / _BEAT_S
            if len(numbers := np.arange(samples_before(max(start, 0), rate), samples_before(end, rate))):
                chunks.append(Chunk(stream.name, int(numbers[0]) / rate, loop[:, numbers % loop.shape[1]]))
        return chunks
