"""Sources made from other sources: several at once, a stretch of one, some of its channels."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from cogrig.core.montage import electrode
from cogrig.core.signals import Chunk, Floats, Source, Stream, samples_before
from cogrig.dsp.buffers import SampleInlet


class MergedSource:
    """Simultaneous sources, each with the time at which it begins."""

    def __init__(self, parts: Sequence[tuple[float, Source]]) -> None:
        self.streams = tuple(stream for _, source in parts for stream in source.streams)
        self.duration = max(offset + source.duration for offset, source in parts)
        # Each stream moves by whole samples. Off its grid, a sample could reach the engine after its tick.
        self._moves: dict[tuple[float, int], set[str]] = defaultdict(set)
        self._sources = [source for _, source in parts]
        for i, (offset, source) in enumerate(parts):
            for s in source.streams:
                self._moves[round(offset * s.rate) / s.rate if s.rate else offset, i].add(s.name)

    def read(self, start: float, end: float) -> list[Chunk]:
        return [
            replace(chunk, t=chunk.t + offset)
            for (offset, i), names in self._moves.items()
            for chunk in self._sources[i].read(start - offset, end - offset)
            if chunk.stream in names
        ]


def as_array(source: Source, stream: Stream, start: float = 0.0, end: float = math.inf) -> Floats:
    """One stream's (channels, samples), with NaN in its gaps. Per-beat intervals simply follow each other."""
    start, end = max(start, 0.0), min(end, source.duration)
    chunks = (
        [chunk for chunk in source.read(start, end) if chunk.stream == stream.name] if start < end else []
    )
    if not stream.rate:
        return np.hstack([np.empty((1, 0)), *(chunk.samples for chunk in chunks)])
    inlet = SampleInlet(stream.rate, len(stream.channels))
    first = samples_before(start, stream.rate) / stream.rate
    for chunk in chunks:
        inlet.put(chunk.t - first, chunk.samples)
    return inlet.take(max(end - first, 0.0))


class Excerpt:
    """A stretch of a source, with its time counted from the stretch's start."""

    def __init__(self, source: Source, start: float, end: float = math.inf) -> None:
        self._source, self._start = source, start
        self.streams = source.streams
        self.duration = max(min(end, source.duration) - start, 0.0)

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks = self._source.read(self._start + max(start, 0.0), self._start + min(end, self.duration))
        return [replace(chunk, t=chunk.t - self._start) for chunk in chunks]


class Selection:
    """The channels of a source that `wanted` names, by electrode or by kind of stream."""

    def __init__(self, source: Source, wanted: Collection[str]) -> None:
        names = {(electrode(name) or name).lower() for name in wanted}
        self._source = source
        self._rows = {
            stream.name: [i for i, name in enumerate(stream.channels) if {stream.kind, name.lower()} & names]
            for stream in source.streams
        }
        self.streams = tuple(
            replace(stream, channels=tuple(stream.channels[i] for i in rows))
            for stream in source.streams
            if (rows := self._rows[stream.name])
        )
        self.duration = source.duration

    def read(self, start: float, end: float) -> list[Chunk]:
        return [
            replace(chunk, samples=chunk.samples[rows])
            for chunk in self._source.read(start, end)
            if (rows := self._rows[chunk.stream])
        ]
