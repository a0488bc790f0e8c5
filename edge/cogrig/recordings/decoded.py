"""A recording that is decoded once, from start to end, and then read by time from disk."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cogrig.core.signals import Chunk, Floats, Stream, samples_before
from cogrig.recordings.disk_table import DiskTable
from cogrig.recordings.recording import MAX_ANNOTATIONS, Annotation, check_duration

_MISSED_BEAT_S = 0.25
_COPY_S = 600


class _Sampled:
    """Samples at a fixed rate, as unbroken runs: each has a first row, and a first slot on the grid."""

    def __init__(self, rate: float, samples: DiskTable, runs: Iterable[tuple[int, int]] = ()) -> None:
        self._rate, self.rows = rate, samples
        self._firsts, self._slots = array("q"), array("q")
        for first, slot in runs:
            self._firsts.append(first)
            self._slots.append(slot)

    @property
    def gaps(self) -> int:
        return max(len(self._slots) - 1, 0)

    @property
    def _next_slot(self) -> int:
        return self._slots[-1] + len(self.rows) - self._firsts[-1] if self._slots else 0

    @property
    def end(self) -> float:
        return self._next_slot / self._rate

    def add(self, t: float, samples: Floats) -> None:
        slot, due = math.floor(t * self._rate + 0.5 + 1e-6), self._next_slot
        fresh = samples[:, max(due - slot, 0) :]
        if fresh.size:
            if slot > due or not self._slots:
                self._firsts.append(len(self.rows))
                self._slots.append(max(slot, due))
            self.rows.append(fresh.T)

    def read(self, start: float, end: float) -> Iterator[tuple[float, Floats]]:
        low, high = samples_before(start, self._rate), samples_before(end, self._rate)
        for run in range(max(bisect_right(self._slots, low) - 1, 0), bisect_left(self._slots, high)):
            first, slot = self._firsts[run], self._slots[run]
            last = self._firsts[run + 1] if run + 1 < len(self._firsts) else len(self.rows)
            skip = max(low - slot, 0)
            if len(rows := self.rows.read(first + skip, min(first + high - slot, last))):
                yield (slot + skip) / self._rate, rows.T


class _Beats:
    """RR intervals, each in a row with the time of the beat that ends it."""

    def __init__(self) -> None:
        self.rows, self.gaps = DiskTable(2), 0
        self._latest = -math.inf

    @property
    def end(self) -> float:
        # A read stops short of its end, and must still take in the last beat.
        return max(self._latest + 1e-3, 0.0)

    def add(self, t: float, samples: Floats) -> None:
        beats = []
        for i, interval in enumerate(value for value in samples[0].tolist() if 0 < value < math.inf):
            t += interval if i else 0.0
            if t > self._latest and t >= 0:
                self.gaps += _MISSED_BEAT_S < t - interval - self._latest < math.inf
                self._latest = t
                beats.append((t, interval))
        self.rows.append(np.array(beats))

    def read(self, start: float, end: float) -> Iterator[tuple[float, Floats]]:
        first, last = (
            bisect_left(range(len(self.rows)), t, key=lambda row: float(self.rows.read(row, row + 1)[0, 0]))
            for t in (start, end)
        )
        return ((t, np.array([[interval]])) for t, interval in self.rows.read(first, last).tolist())


class DecodedRecording:
    """Meets `Recording`. Name its streams, here or with `declare`, then `add` each one's chunks in order.

    A chunk goes to the nearest place on its stream's sample grid, as in the engine. Time that no chunk
    covers is a gap, and samples for a time that is already covered, or before 0, are dropped.
    """

    def __init__(self, path: Path, format: str, streams: Iterable[Stream] = ()) -> None:
        self.path, self.format = path, format
        self.start: datetime | None = None
        self.ignored: dict[str, str] = {}
        self.notes: list[str] = []
        self.streams: tuple[Stream, ...] = ()
        self._held: dict[str, _Sampled | _Beats] = {}
        self._annotations: list[Annotation] = []
        for stream in streams:
            self.declare(stream)

    def declare(
        self, stream: Stream, samples: DiskTable | None = None, runs: Iterable[tuple[int, int]] = ()
    ) -> None:
        """A stream, empty or with `samples` in `runs`: the first row, and its slot on the grid, of each."""
        if stream.name not in self._held:
            samples = DiskTable(len(stream.channels)) if samples is None else samples
            self._held[stream.name] = _Sampled(stream.rate, samples, runs) if stream.rate else _Beats()
            self.streams += (stream,)
            check_duration(self.path, self.duration)

    def add(self, chunk: Chunk) -> None:
        check_duration(self.path, abs(chunk.t))
        self._held[chunk.stream].add(chunk.t, chunk.samples)

    def include(self, other: DecodedRecording, offset: float) -> None:
        """Copy in the streams of a recording that begins `offset` seconds into this one."""
        names = {s.name: s.name.replace(str(other.path), str(self.path)) for s in other.streams}
        for stream in other.streams:
            self.declare(replace(stream, name=names[stream.name]))
        for start in range(0, math.ceil(other.duration), _COPY_S):
            for chunk in other.read(start, start + _COPY_S):
                self.add(Chunk(names[chunk.stream], offset + chunk.t, chunk.samples))
        self.ignored |= other.ignored
        self.notes += [note for note in other.notes if note not in self.notes]

    def annotate(self, t: float, text: str) -> None:
        if len(self._annotations) < MAX_ANNOTATIONS:
            self._annotations.append(Annotation(round(t, 6), 0.0, text))

    @property
    def duration(self) -> float:
        return max((held.end for held in self._held.values()), default=0.0)

    def sample_count(self, stream: Stream) -> int:
        return len(self._held[stream.name].rows)

    def gap_count(self, stream: Stream) -> int:
        return self._held[stream.name].gaps

    def annotations(self) -> list[Annotation]:
        return sorted(self._annotations, key=lambda annotation: annotation.t)

    def read(self, start: float, end: float) -> list[Chunk]:
        return [
            Chunk(name, t, samples)
            for name, held in self._held.items()
            for t, samples in held.read(start, min(end, held.end))
        ]
