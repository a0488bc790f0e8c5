"""A recording as a board gets it, with the beats of each pulse wave in place of the wave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, Chunk, Source
from cogrig.dsp.buffers import SampleInlet
from cogrig.dsp.heart.beats import MIN_PULSE_RATE
from cogrig.dsp.heart.rate import PulseSource

_READ_S = 5


def _intervals(source: Source, name: str, rate: float) -> list[Chunk]:
    """One chunk for each RR interval in the first channel of the stream of that name."""
    inlet, pulse = SampleInlet(rate, 1), PulseSource(rate)
    beats: list[float] = []
    for tick in range(int(source.duration * TICKS_PER_SECOND)):
        if tick % (_READ_S * TICKS_PER_SECOND) == 0:
            start = tick // TICKS_PER_SECOND
            for chunk in source.read(start, min(start + _READ_S, source.duration)):
                if chunk.stream == name:
                    inlet.put(chunk.t, chunk.samples[:1])
        t = (tick + 1) / TICKS_PER_SECOND
        beats += pulse.update(t, inlet.take(t))
    return [Chunk(name, t, np.array([[rr]])) for t, rr in zip(beats[1:], np.diff(beats), strict=True)]


class BeatsOnly:
    """A finite source whose pulse streams have become RR intervals, so that no rate comes from a spectrum."""

    def __init__(self, source: Source) -> None:
        self._source, self.duration = source, source.duration
        self._beats = {
            s.name: _intervals(source, s.name, s.rate)
            for s in source.streams
            if s.kind == "pulse" and s.rate and s.rate >= MIN_PULSE_RATE
        }
        self.streams = tuple(
            replace(s, kind="rr", rate=None, channels=s.channels[:1]) if s.name in self._beats else s
            for s in source.streams
        )

    def read(self, start: float, end: float) -> list[Chunk]:
        others = [chunk for chunk in self._source.read(start, end) if chunk.stream not in self._beats]
        return others + [chunk for each in self._beats.values() for chunk in each if start <= chunk.t < end]
