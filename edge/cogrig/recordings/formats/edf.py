"""EDF, EDF+ and BDF, read a few records at a time.

edfio is the tests' reference. It is not used here because it loads a BDF file whole and does not place
the records of a discontinuous file in time.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning, is_numbered
from cogrig.core.signals import Chunk, Floats, Stream, samples_before
from cogrig.recordings.channels import Channel, by_kind, scales, settle
from cogrig.recordings.formats.edf_header import Signal, read_header
from cogrig.recordings.recording import MAX_ANNOTATIONS, Annotation, ReadOptions, check_duration

_BLOCK_BYTES = 2**20
_AHEAD_BYTES = 2**18
_NOTE = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")
_TRIGGER_BITS = 0xFFFF


class EdfRecording:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = self._file = path
        self._header = header = read_header(path)
        self.format = "BDF" if header.sample_bytes == 3 else "EDF"
        self.start = header.start
        self.ignored: dict[str, str] = {}
        self.notes = list(header.notes)
        self._status = next((s for s in header.signals if s.label.lower() == "status"), None)
        signals = [s for s in header.signals if not s.is_annotations and s is not self._status]
        self._signals = self._group(signals, options)
        self.streams = tuple(self._signals)
        self._runs = self._find_runs() if header.discontinuous else [(0.0, 0, header.records)]
        onset, first, end = self._runs[-1]
        self.duration = onset + (end - first) * header.record_duration
        check_duration(path, self.duration)
        self._cached = range(0)
        self._cache: dict[Stream, Floats] = {}

    def _group(
        self, signals: list[Signal], options: ReadOptions
    ) -> dict[Stream, list[tuple[Signal, Meaning]]]:
        """One stream for each kind and rate."""
        channels = [Channel(s.label, s.unit, named=not is_numbered(s.label)) for s in signals]
        rates: dict[float, dict[int, Meaning]] = defaultdict(dict)
        for i, meaning in settle(self, channels, options).items():
            if signals[i].gain:
                rates[signals[i].samples / self._header.record_duration][i] = meaning
            else:
                self.ignored[signals[i].label] = "its range is empty"
        groups = [
            (
                Stream(f"{kind} at {rate:g} Hz in {self.path}", kind, rate, tuple(names)),
                list(names.values()),
                own,
            )
            for rate, own in rates.items()
            for kind, names in by_kind(own).items()
        ]
        groups.sort(key=lambda group: group[1][0])
        return {
            stream: self._with_units([signals[i] for i in indices], [own[i] for i in indices])
            for stream, indices, own in groups
        }

    def _with_units(self, signals: list[Signal], meanings: list[Meaning]) -> list[tuple[Signal, Meaning]]:
        """Where the header leaves a unit blank, the size of the first values that vary stands in for it."""
        if any(meaning.scale is None for meaning in meanings):
            for _, records in self._blocks():
                values = np.column_stack([self._decode(records, signal, None) for signal in signals])
                if np.ptp(values, axis=0).any():
                    break
            factors = scales(self, meanings, values).tolist()
            meanings = [replace(each, scale=factor) for each, factor in zip(meanings, factors, strict=True)]
        return list(zip(signals, meanings, strict=True))

    def _blocks(self) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """All the records, each block with the index of its first."""
        step = max(_BLOCK_BYTES // self._header.record_bytes, 1)
        for first in range(0, self._header.records, step):
            yield first, self._bytes(range(first, min(first + step, self._header.records)))

    def _bytes(self, records: range) -> NDArray[np.uint8]:
        size = self._header.record_bytes
        with self._file.open("rb") as file:
            file.seek(self._header.header_bytes + records.start * size)
            data = file.read(len(records) * size)
        if len(data) < len(records) * size:
            raise CogrigError(f"{self.path} shrank while it was being read. Try again when it is complete.")
        return np.frombuffer(data, np.uint8).reshape(len(records), size)

    def _field(self, records: NDArray[np.uint8], signal: Signal) -> NDArray[np.uint8]:
        width = self._header.sample_bytes
        return records[:, signal.position * width : (signal.position + signal.samples) * width]

    def _notes(self) -> Iterator[list[re.Match[bytes]]]:
        """Each record's time-stamped annotation lists; the first gives the record's own onset."""
        signals = [s for s in self._header.signals if s.is_annotations]
        for _, records in self._blocks() if signals else ():
            for fields in zip(*(self._field(records, s) for s in signals), strict=True):
                yield list(_NOTE.finditer(b"\0".join(field.tobytes() for field in fields)))

    def _find_runs(self) -> list[tuple[float, int, int]]:
        """Onset, first record and end record of each unbroken stretch."""
        starts: list[tuple[float, int]] = []
        for index, notes in enumerate(self._notes()):
            onset = float(notes[0][1]) if notes else -np.inf
            due = starts[-1][0] + (index - starts[-1][1]) * self._header.record_duration if starts else onset
            if not notes or onset < due - 1e-3:
                raise CogrigError(
                    f"{self.path} is damaged: record {index + 1} has no time, or one that goes back. "
                    "Export or copy it again."
                )
            if not starts or onset > due + 1e-3:
                starts.append((onset, index))
        bounds = [*(starts or [(0.0, 0)]), (0.0, self._header.records)]
        return [(onset - bounds[0][0], first, end) for (onset, first), (_, end) in pairwise(bounds)]

    def _written(self) -> Iterator[Annotation]:
        zero = None
        for note in chain.from_iterable(self._notes()):
            zero = float(note[1]) if zero is None else zero
            for text in filter(None, note[3].split(b"\x14")):
                yield Annotation(float(note[1]) - zero, float(note[2] or 0), text.decode(errors="replace"))

    def _triggers(self, status: Signal) -> Iterator[Annotation]:
        """Each change of BioSemi's trigger inputs to a code other than the one that they rest at."""
        rate, idle, latest = status.samples / self._header.record_duration, None, 0
        for first, records in self._blocks():
            codes = self._counts(records, status) & _TRIGGER_BITS
            if idle is None:
                idle = latest = int(np.bincount(codes).argmax())
            changes = np.flatnonzero((np.diff(codes, prepend=latest) != 0) & (codes != idle) & (codes != 0))
            latest = int(codes[-1])
            for at in changes.tolist():
                run = bisect_right(self._runs, first + at // status.samples, key=lambda run: run[1]) - 1
                onset, start, _ = self._runs[run]
                yield Annotation(onset + ((first - start) * status.samples + at) / rate, 0.0, str(codes[at]))

    def annotations(self) -> list[Annotation]:
        found = chain(self._written(), self._triggers(self._status) if self._status else ())
        return sorted(islice(found, MAX_ANNOTATIONS), key=lambda annotation: annotation.t)

    def sample_count(self, stream: Stream) -> int:
        return self._signals[stream][0][0].samples * self._header.records

    def gap_count(self, stream: Stream) -> int:
        return len(self._runs) - 1

    def _counts(self, records: NDArray[np.uint8], signal: Signal) -> NDArray[np.int32]:
        raw = self._field(records, signal).reshape(-1, self._header.sample_bytes)
        counts = raw[:, -1].view(np.int8).astype(np.int32)
        for byte in range(raw.shape[1] - 2, -1, -1):
            counts = counts << 8 | raw[:, byte]
        return counts

    def _decode(self, records: NDArray[np.uint8], signal: Signal, scale: float | None) -> Floats:
        return (self._counts(records, signal) * signal.gain + signal.offset) * (scale or 1.0)

    def _load(self, first: int, end: int) -> None:
        """Have records `first` to `end` decoded, with some that follow."""
        if first < self._cached.start or end > self._cached.stop:
            ahead = min(first + _AHEAD_BYTES // self._header.record_bytes, self._header.records)
            self._cached = range(first, max(end, ahead))
            records = self._bytes(self._cached)
            self._cache = {
                stream: np.array([self._decode(records, s, meaning.scale) for s, meaning in signals])
                for stream, signals in self._signals.items()
            }

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks = []
        begun, ended = (bisect_right(self._runs, t, key=lambda run: run[0]) for t in (start, end))
        for onset, first, last in self._runs[max(begun - 1, 0) : ended]:
            for stream, signals in self._signals.items():
                size = signals[0][0].samples
                rate = size / self._header.record_duration
                low = max(samples_before(start - onset, rate), 0)
                high = min(samples_before(end - onset, rate), (last - first) * size)
                if low < high:
                    self._load(first + low // size, first + (high - 1) // size + 1)
                    skip = (first - self._cached.start) * size
                    samples = self._cache[stream][:, skip + low : skip + high]
                    chunks.append(Chunk(stream.name, onset + low / rate, samples))
        return chunks
