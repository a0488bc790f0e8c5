"""Feeds the engine from a source. Replay, live runs, training and evaluation all go through here."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Protocol

from cogrig.core.errors import CogrigError
from cogrig.core.readings import Reading
from cogrig.core.signals import Chunk, Source
from cogrig.dsp.vitals import Vitals
from cogrig.engine.analysis import Analysis
from cogrig.engine.engine import Engine
from cogrig.estimators.interface import Estimator
from cogrig.recordings.views import Excerpt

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
