"""The first stage of the engine: cuts streams into ticks, and measures them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cogrig.core.errors import CogrigError
from cogrig.core.signals import TICKS_PER_SECOND, Chunk, Stream
from cogrig.dsp.buffers import IntervalInlet, SampleInlet
from cogrig.dsp.vitals import Vitals


class Analysis:
    """Brings streams of different rates on to one clock, and keeps their `vitals`."""

    def __init__(self, streams: Sequence[Stream], mains: int | None = None) -> None:
        self.vitals = Vitals(streams, mains)
        self._channels = {s.name: len(s.channels) for s in streams}
        self._inlets = {
            s.name: IntervalInlet() if s.rate is None else SampleInlet(s.rate, len(s.channels))
            for s in streams
        }
        self._tick = 0

    @property
    def dropped(self) -> int:
        """Samples that came too late, or twice."""
        return sum(inlet.dropped for inlet in self._inlets.values())

    def push(self, chunk: Chunk) -> None:
        if chunk.samples.shape[:-1] != (self._channels.get(chunk.stream),):
            raise CogrigError(f"A chunk of shape {chunk.samples.shape} does not fit stream {chunk.stream!r}.")
        self._inlets[chunk.stream].put(chunk.t, chunk.samples)

    def ticks(self, until: float) -> Iterator[float]:
        """Update `vitals` for each tick up to `until`. Samples not pushed by then are a gap."""
        while self._tick + 1 <= until * TICKS_PER_SECOND + 1e-6:
            self._tick += 1
            t = self._tick / TICKS_PER_SECOND
            self.vitals.update(t, {name: inlet.take(t) for name, inlet in self._inlets.items()})
            yield t
