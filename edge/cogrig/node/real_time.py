"""Feeds the engine from sensors, or from a recording at the speed of the clock."""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Sequence
from contextlib import closing

from cogrig.core.readings import Reading
from cogrig.core.signals import TICKS_PER_SECOND, Source
from cogrig.engine.playback import Sink, feed
from cogrig.engine.scheduler import Tick
from cogrig.sensors.rig import Rig


def follow_ticks(
    source: Source | Rig, sink: Sink, speed: float, stop: threading.Event
) -> Generator[tuple[Tick, Sequence[Reading]]]:
    """Push samples as they happen, and yield each tick that they reach and the sensors' alerts and markers.

    A recording plays at `speed` times real time; 0 is flat out.
    """
    if isinstance(source, Rig):
        with closing(source.steps(stop)) as steps:
            for step in steps:
                for chunk in step.chunks:
                    sink.push(chunk)
                yield Tick(step.until, step.sampled, step.arrived), step.alerts
        return
    began = time.monotonic()
    for t in feed(source, sink, 1 / TICKS_PER_SECOND):
        if stop.wait(began + t / speed - time.monotonic() if speed else 0):
            return
        # Only in real time is a recording's sample there before it is read.
        due = began + t if speed == 1 else time.monotonic()
        yield Tick(t, due, due), ()
