"""Shortens a recording's long gaps, so that a replay need not tick through days of nothing.

`replay` and `cogrig.replay` keep the file's times. `run --replay` plays against the clock, so its later times
are earlier by what was skipped. Training and evaluation skip nothing.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from cogrig.core.signals import Chunk, Source
from cogrig.recordings.views import MergedSource

LONG_GAP_S = 300
KEPT_S = 60
"""Of a long gap, this much or a little more is kept, so that every reading becomes unknown."""
_STEP_S = 30


def _has_samples(source: Source, start: float, end: float) -> bool:
    return any(not np.isnan(chunk.samples).all() for chunk in source.read(start, end))


def _cuts(source: Source) -> Iterator[tuple[int, int]]:
    """The start and end, in whole seconds, of each stretch to leave out."""
    empty_from = 0
    for t in range(0, math.ceil(source.duration) + _STEP_S, _STEP_S):
        # Most steps are settled by their first second.
        ended = t >= source.duration
        if ended or _has_samples(source, t, t + 1) or _has_samples(source, t, t + _STEP_S):
            if t - empty_from >= LONG_GAP_S:
                seconds = range(t, t + _STEP_S)
                end = next((s for s in seconds if _has_samples(source, s, s + 1)), int(source.duration))
                yield empty_from + KEPT_S, end
            empty_from = t + _STEP_S


class ShortenedGaps:
    """A source without most of each stretch of `LONG_GAP_S` or more in which no stream has a sample."""

    def __init__(self, source: Source) -> None:
        self.streams = source.streams
        self.cuts = list(_cuts(source))
        self._starts, self._shifts = [0], [0]
        for start, end in self.cuts:
            self._starts.append(start - self._shifts[-1])
            self._shifts.append(self._shifts[-1] + end - start)
        self._parts = [source, *(MergedSource([(-shift, source)]) for shift in self._shifts[1:])]
        self.duration = source.duration - self._shifts[-1]

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks, first = [], max(bisect_right(self._starts, start) - 1, 0)
        for i in range(first, bisect_right(self._starts, end)):
            stop = min(end, self._starts[i + 1]) if i + 1 < len(self._starts) else end
            chunks += self._parts[i].read(max(start, self._starts[i]), stop)
        return chunks

    def original_time(self, t: float) -> float:
        """A tick's time on the recording's own clock."""
        shift = self._shifts[max(bisect_right(self._starts, t + 1e-6) - 1, 0)]
        return round(t + shift, 6) if shift else t

    def describe(self) -> str:
        seconds, count = self._shifts[-1], len(self.cuts)
        return (
            f"No signal is recorded for {seconds} s in {count} long gap{'s' * (count > 1)}, "
            f"from {self.cuts[0][0]} s on. That time is skipped."
        )
