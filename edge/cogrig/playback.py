"""Feeds the engine from a source. Replay, live runs, training and evaluation all go through here."""

from __future__ import annotations

import itertools
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from cogrig.dsp.vitals import Vitals
from cogrig.engine import Analysis, Engine
from cogrig.errors import CogrigError
from cogrig.estimators.contract import Estimator
from cogrig.pacing.pacer import Tick
from cogrig.readings import Alert, Reading
from cogrig.recordings.views import Excerpt
from cogrig.sensors.rig import Rig
from cogrig.signals import TICKS_PER_SECOND, Chunk, Source

SHORTEST_BASELINE_S = 20.0
LONGEST_BASELINE_S = 600.0


class Sink(Protocol):
    def push(self, chunk: Chunk) -> None: ...


def feed(source: Source, sink: Sink, step: float = 5.0) -> Iterator[float]:
    """Push the source's samples `step` seconds at a time, and yield the time that they reach."""
    for i in itertools.count():
        start, end = i * step, min((i + 1) * step, source.duration)
        if start >= source.duration:
            return
        for chunk in source.read(start, end):
            sink.push(chunk)
        yield end


def follow_ticks(
    source: Source | Rig, sink: Sink, speed: float, stop: threading.Event
) -> Generator[tuple[Tick, Sequence[Alert]]]:
    """Push samples as they happen, and yield each tick that they reach and the sensors' alerts.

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


def follow(
    source: Source | Rig, sink: Sink, speed: float, stop: threading.Event
) -> Generator[tuple[float, Sequence[Alert]]]:
    """As `follow_ticks`, with only each tick's sample time."""
    with closing(follow_ticks(source, sink, speed, stop)) as ticks:
        for tick, alerts in ticks:
            yield tick.t, alerts


def analyse(source: Source, mains: int | None) -> Iterator[Vitals]:
    """The vitals after each tick."""
    analysis = Analysis(source.streams, mains)
    for end in feed(source, analysis):
        for _ in analysis.ticks(end):
            yield analysis.vitals


def learn_baseline(estimators: Sequence[Estimator], rest: Sequence[Source], mains: int | None) -> None:
    """Show the estimators these stretches of rest, one after another."""
    seconds = sum(source.duration for source in rest)
    if seconds < SHORTEST_BASELINE_S - 1e-6:
        raise CogrigError(
            f"The baseline is {seconds:.3g} s long. "
            f"Give {SHORTEST_BASELINE_S:.0f} s or more of the wearer at rest."
        )
    for source in rest:
        for vitals in analyse(Excerpt(source, 0, LONGEST_BASELINE_S), mains):
            for estimator in estimators:
                estimator.rest(vitals)


def play(source: Source, engine: Engine) -> Iterator[Reading]:
    """All the readings of a source, as fast as they can be made."""
    for end in feed(source, engine):
        yield from engine.advance(end)
