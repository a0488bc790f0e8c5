"""EDF, EDF+ and BDF, read a few records at a time.

edfio is the tests' reference. It is not used here because it loads a BDF file whole and does not place
the records of a discontinuous file in time.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cogrig.errors import CogrigError
from cogrig.recordings.edf_header import Signal, read_header
from cogrig.recordings.labels import Meaning, interpret
from cogrig.recordings.recording import Annotation
from cogrig.signals import Chunk, Floats, Kind, Stream, samples_before

MAX_DURATION_S = 7 * 86_400
_BLOCK_BYTES = 2**20
_NOTE = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")


class EdfRecording:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._header = header = read_header(path)
        self.start = header.start
        self.ignored: dict[str, str] = {}
        self._signals = self._group([s for s in header.signals if not s.is_annotations])
        self.streams = tuple(self._signals)
        self._runs = self._find_runs() if header.discontinuous else [(0.0, 0, header.records)]
        self.gaps = len(self._runs) - 1
        onset, first, end = self._runs[-1]
        self.duration = onset + (end - first) * header.record_duration
        if self.duration > MAX_DURATION_S:
            raise CogrigError(f"{path} spans {self.duration:.0f} s, and the limit is 7 days. Split it.")
        self._cached = range(0)
        self._cache: dict[Stream, Floats] = {}

    def _group(self, signals: list[Signal]) -> dict[Stream, list[tuple[Signal, Meaning]]]:
        """One stream for each kind and rate."""
        groups: dict[tuple[Kind, float], dict[str, tuple[Signal, Meaning]]] = defaultdict(dict)
        meanings = interpret([s.label for s in signals], [s.unit for s in signals])
        for signal, meaning in zip(signals, meanings, strict=True):
            if isinstance(meaning, str) or not signal.gain:
                self.ignored[signal.label] = meaning if isinstance(meaning, str) else "its range is empty"
                continue
            group = groups[meaning.kind, signal.samples / self._header.record_duration]
            name = f"{meaning.name} #{len(group) + 1}" if meaning.name in group else meaning.name
            group[name] = signal, meaning
        return {
            Stream(f"{kind} at {rate:g} Hz in {self.path}", kind, rate, tuple(group)): list(group.values())
            for (kind, rate), group in groups.items()
        }

    def _bytes(self, records: range) -> NDArray[np.uint8]:
        size = self._header.record_bytes
        with self.path.open("rb") as file:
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
        for index in range(self._header.records if signals else 0):
            record = self._bytes(range(index, index + 1))
            yield list(_NOTE.finditer(b"\0".join(self._field(record, s).tobytes() for s in signals)))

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

    def annotations(self) -> list[Annotation]:
        notes = [note for record in self._notes() for note in record]
        return [
            Annotation(
                float(note[1]) - float(notes[0][1]), float(note[2] or 0), text.decode(errors="replace")
            )
            for note in notes
            for text in note[3].split(b"\x14")
            if text
        ]

    def sample_count(self, stream: Stream) -> int:
        return self._signals[stream][0][0].samples * self._header.records

    def _decode(self, records: NDArray[np.uint8], signal: Signal, scale: float) -> Floats:
        raw = self._field(records, signal).reshape(-1, self._header.sample_bytes)
        counts = raw[:, -1].view(np.int8).astype(np.int32)
        for byte in range(raw.shape[1] - 2, -1, -1):
            counts = counts << 8 | raw[:, byte]
        return (counts * signal.gain + signal.offset) * scale

    def _load(self, first: int, end: int) -> None:
        """Have records `first` to `end` decoded, with some that follow."""
        if first < self._cached.start or end > self._cached.stop:
            ahead = min(first + _BLOCK_BYTES // self._header.record_bytes, self._header.records)
            self._cached = range(first, max(end, ahead))
            records = self._bytes(self._cached)
            self._cache = {
                stream: np.array([self._decode(records, s, meaning.scale) for s, meaning in signals])
                for stream, signals in self._signals.items()
            }

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks = []
        for onset, first, last in self._runs:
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
