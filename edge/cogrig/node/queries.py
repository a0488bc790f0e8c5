"""Answers the host's questions about this moment: the sample time, the signal, and the sensors."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from cogrig.core.errors import Refused
from cogrig.core.signals import Chunk, Stream
from cogrig.node.inspection import Inspector
from cogrig.sensors.clock import lower_edge
from cogrig.sync.queries import Clock, Question, Response, Time, Trace, Traces, Waves

_DRAWN = ("eeg", "eog", "ecg", "pulse", "eda", "acceleration")
_LEASE_S = 3.0
"""Chunks are kept for this long after traces were last asked for."""
_MOST_CHUNKS, _MOST_VALUES, _FASTEST_HZ = 400, 4000, 130.0
_TIMED_HZ = 100.0
"""A sample may lie nearly a period ahead of its time, so a slower stream would put the clock forward."""


class QueryHandler:
    """`push` and `tick` run on the engine's thread, and only append."""

    def __init__(self, streams: Sequence[Stream], is_worn: bool, inspector: Inspector | None = None) -> None:
        self._inspector = inspector
        self._streams = {s.name: s for s in streams if s.kind in _DRAWN and s.rate}
        self._is_worn, self._clock = is_worn, SampleClock(1.0 if is_worn else None)
        self._chunks: deque[tuple[int, Chunk]] = deque(maxlen=_MOST_CHUNKS)
        self._count, self._lease, self._newest, self._t = 0, -math.inf, 0.0, 0.0

    def push(self, chunk: Chunk) -> None:
        if stream := self._streams.get(chunk.stream):
            # A tick waits for the slowest sensor, so a fast stream's last sample is nearer to the present.
            if self._is_worn and stream.rate and stream.rate >= _TIMED_HZ:
                self._newest = max(self._newest, chunk.t + (chunk.samples.shape[1] - 1) / stream.rate)
            if time.monotonic() < self._lease:
                self._count += 1
                self._chunks.append((self._count, Chunk(chunk.stream, chunk.t, chunk.samples.copy())))

    def tick(self, t: float) -> None:
        self._t = t
        self._clock.reached(max(t, self._newest))

    def respond(self, question: Question) -> Response:
        match question:
            case Clock():
                return Time(*self._clock.read() or (None, None))
            case Traces(after):
                if time.monotonic() > self._lease:
                    self._chunks.clear()
                self._lease = time.monotonic() + _LEASE_S
                held = self._chunks.copy()
                chunks = [chunk for number, chunk in held if number > after]
                return Waves(held[-1][0] if held else 0, self._t, list(self._traces(chunks)))
        if self._inspector is None:
            raise Refused("unsupported", "This run cannot be inspected.")
        return self._inspector.respond(question)

    def _traces(self, chunks: Sequence[Chunk]) -> Iterator[Trace]:
        """Averaged down, so that a reply stays too small to hold up an alert on a slow link."""
        crowding = math.ceil(sum(chunk.samples.size for chunk in chunks) / _MOST_VALUES)
        for stream in self._streams.values():
            rate, own = stream.rate or 1.0, [chunk for chunk in chunks if chunk.stream == stream.name]
            if not own:
                continue
            starts = [round((chunk.t - own[0].t) * rate) for chunk in own]
            length = starts[-1] + own[-1].samples.shape[1]
            if min(starts) < 0 or length > 60 * rate:
                continue
            samples = np.full((len(stream.channels), length), np.nan)
            for start, chunk in zip(starts, own, strict=True):
                samples[:, start : start + chunk.samples.shape[1]] = chunk.samples[
                    :, : max(length - start, 0)
                ]
            group = min(max(math.ceil(rate / _FASTEST_HZ), crowding), length)
            means = samples[:, : length - length % group].reshape(len(samples), -1, group).mean(axis=2)
            for channel, values in zip(stream.channels, means.round(3).tolist(), strict=True):
                yield Trace(stream.name, channel, stream.unit, own[0].t, group / rate, values)


Point = tuple[float, float]
"""A moment on the monotonic clock, and a sample time that had been reached by then."""

_MEMORY_S, _LEAST_S, _MOST_POINTS = 30.0, 1.0, 3000
_ROUND_SPEED = 0.003


class SampleClock:
    """Samples are never early and often late, so the promptest of them show the clock best."""

    def __init__(self, speed: float | None = None) -> None:
        """Without a `speed`, it is measured: a recording may be played at any."""
        self._speed = speed
        self._points: deque[Point] = deque(maxlen=_MOST_POINTS)

    def reached(self, t: float) -> None:
        self._points.append((time.monotonic(), t))

    def read(self) -> tuple[float, float] | None:
        """The sample time and its pace; None until samples have been coming for a second."""
        oldest = time.monotonic() - _MEMORY_S
        points = [point for point in self._points.copy() if point[0] > oldest]
        if not points or points[-1][0] - points[0][0] < _LEAST_S:
            return None
        speed = self._speed or -lower_edge([(moment, -t) for moment, t in points])
        # Over a long block, the slope's own small error would outgrow that of the offset.
        if abs(round(speed, 1) - speed) < _ROUND_SPEED * speed:
            speed = round(speed, 1)
        origin = max(t - speed * moment for moment, t in points)
        return origin + speed * time.monotonic(), speed
