"""Writes a run's samples and markers into segments, so that the engine never waits for the disk."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from cogrig.core.files import sync_folder
from cogrig.core.signals import Chunk, Stream
from cogrig.recordings.formats.cograw import Header, encode_header, encode_marker, encode_samples
from cogrig.recordings.segments import Segments

FLUSH_S = 2.0
SEGMENT_S = 60.0
_SEGMENT_BYTES = 4 * 2**20
_HURRY_VALUES, _MOST_VALUES = 2**15, 2**21
_MOST_MARKERS = 1000


def _joined(stream: Stream, chunks: Sequence[Chunk]) -> Iterator[tuple[float, list[Chunk]]]:
    """Runs of chunks that follow one another on the sample grid, each with its start."""
    run: list[Chunk] = []
    due = None
    for chunk in chunks:
        slot = math.floor(chunk.t * stream.rate + 0.5 + 1e-6) if stream.rate else None
        if run and (slot is None or slot != due):
            yield run[0].t, run
            run = []
        run.append(chunk)
        due = None if slot is None else slot + chunk.samples.shape[1]
    if run:
        yield run[0].t, run


class Recorder:
    def __init__(self, segments: Segments, order: int, header: Callable[[], Header], room: int) -> None:
        """`order` ranks the run. No segment grows far past `room` bytes."""
        self._segments, self._order, self._header = segments, order, header
        self._most_bytes = min(room, _SEGMENT_BYTES)
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._chunks: list[Chunk] = []
        self._markers: list[tuple[float, str]] = []
        self._values = self._place = 0
        self._draft: Path | None = None
        self._began = 0.0
        self.unfinished = 0
        """Bytes in the segment that is being written."""
        self.lost = 0
        """Samples that found the queue full, or that the disk refused."""
        self.problem: str | None = None
        self._hurry, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._thread.start()

    def push(self, chunk: Chunk) -> None:
        """Its samples must stay as they are, since they are written later."""
        with self._lock:
            if self._values > _MOST_VALUES:
                self.lost += chunk.samples.shape[1]
                return
            self._chunks.append(chunk)
            self._values += chunk.samples.size
            if self._values > _HURRY_VALUES:
                self._hurry.set()

    def mark(self, t: float, text: str) -> None:
        with self._lock:
            if len(self._markers) < _MOST_MARKERS:
                self._markers.append((t, text))

    def flush(self, finish: bool = False) -> None:
        """Write what waits. With `finish`, also end the segment, so that the host can fetch it."""
        with self._writing:
            with self._lock:
                chunks, markers = self._chunks, self._markers
                self._chunks, self._markers, self._values = [], [], 0
            try:
                if chunks or markers:
                    self._write(chunks, markers)
                    self.problem = None
            except OSError as error:
                self.problem = f"{self._segments.folder} cannot be written ({error.strerror})."
                self.lost += sum(chunk.samples.shape[1] for chunk in chunks)
                finish = True
            long = chunks and chunks[-1].t - self._began >= SEGMENT_S
            if self._draft and (finish or long or self.unfinished >= self._most_bytes):
                with suppress(OSError):
                    self._segments.finish(self._draft, self.unfinished)
                self._draft, self.unfinished = None, 0

    def _write(self, chunks: list[Chunk], markers: list[tuple[float, str]]) -> None:
        header, frames = self._header(), [encode_marker(*marker) for marker in markers]
        for index, stream in enumerate(header.streams):
            for t, run in _joined(stream, [chunk for chunk in chunks if chunk.stream == stream.name]):
                frames.append(
                    encode_samples(index, stream, t, np.concatenate([each.samples for each in run], axis=1))
                )
        if self._draft is None:
            self._draft = self._segments.draft(self._order, header.run, self._place)
            self._place, self._began = self._place + 1, chunks[0].t if chunks else markers[0][0]
            self._draft.touch(mode=0o600)
            sync_folder(self._draft.parent)
            frames.insert(0, encode_header(header))
        with self._draft.open("ab") as file:
            written = file.write(b"".join(frames))
            file.flush()
            os.fsync(file.fileno())
        self.unfinished += written

    def _keep_writing(self) -> None:
        while not self._closing:
            self._hurry.wait(FLUSH_S)
            self._hurry.clear()
            self.flush()

    def close(self) -> None:
        self._closing = True
        self._hurry.set()
        self._thread.join()
        self.flush(finish=True)
