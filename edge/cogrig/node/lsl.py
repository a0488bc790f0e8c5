"""Connects a run to its LSL outlets."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from cogrig import __version__
from cogrig.core.events import Event, Marker
from cogrig.core.readings import Reading
from cogrig.core.signals import Chunk
from cogrig.node.config import Config
from cogrig.node.data_folder import DataFolder
from cogrig.node.pipeline import Pipeline
from cogrig.node.publisher import Show, is_published
from cogrig.outputs.lsl import LslOutlets


class _Feed:
    """Holds the first chunks until a tick has told when the input began."""

    def __init__(self, outlets: LslOutlets, pipeline: Pipeline, speed: float) -> None:
        self._outlets, self._pipeline, self._speed = outlets, pipeline, speed
        self._held: list[Chunk] | None = []

    def _start(self) -> None:
        if self._held is not None:
            tick, held, self._held = self._pipeline.tick, self._held, None
            self._outlets.zero = tick.sampled - tick.t / self._speed if tick else time.monotonic()
            for chunk in held:
                self._outlets.push(chunk)

    def push(self, chunk: Chunk) -> None:
        if self._held is not None and self._pipeline.tick is None:
            self._held.append(Chunk(chunk.stream, chunk.t, chunk.samples.copy()))
        else:
            self._start()
            self._outlets.push(chunk)

    def publish(self, reading: Reading) -> None:
        # The other events are about messages for the wearer and the node's housekeeping.
        if isinstance(reading, Marker) or not isinstance(reading, Event):
            self._start()
            self._outlets.publish(reading, as_json=is_published(reading))


@contextmanager
def publishing_by_lsl(
    show: Show, config: Config, pipeline: Pipeline, origin: str, speed: float
) -> Iterator[Show]:
    """Yield a `show` that also publishes. A replay that runs flat out is stamped as if in real time."""
    speed = speed or 1.0
    about = {"manufacturer": "cogrig", "version": __version__, "origin": origin, "speed": f"{speed:g}"}
    with closing(LslOutlets(DataFolder(config).node, pipeline.streams, about, speed)) as outlets:
        feed = _Feed(outlets, pipeline, speed)

        def publish_and_show(reading: Reading) -> None:
            feed.publish(reading)
            show(reading)

        pipeline.sinks.append(feed)
        try:
            yield publish_and_show
        finally:
            pipeline.sinks.remove(feed)
