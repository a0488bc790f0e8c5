"""Labelled stretches of recordings, and what the engine measures in them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cogrig.errors import CogrigError
from cogrig.estimators.workload.baseline import Baseline
from cogrig.estimators.workload.estimator import BASELINE_S
from cogrig.estimators.workload.features import Measurement, measure, row_names
from cogrig.playback import SHORTEST_BASELINE_S, analyse
from cogrig.recordings import open_outing
from cogrig.recordings.views import Excerpt, Selection
from cogrig.signals import TICKS_PER_SECOND, Source

REST_LABELS = ("low", "rest")


@dataclass(frozen=True)
class Segment:
    files: tuple[Path, ...]
    """Simultaneous streams."""
    label: str
    wearer: str
    day: str
    start: float
    end: float
    only: tuple[str, ...] = ()
    """The electrodes and kinds of stream to use; all if empty."""
    mains: int | None = None

    @property
    def duration(self) -> float:
        return self.end - self.start

    def cut(self, start: float, end: float | None = None) -> Segment:
        """A part, in seconds from this segment's start."""
        stop = self.end if end is None else min(self.start + end, self.end)
        return replace(self, start=min(self.start + start, stop), end=stop)

    def source(self) -> Source:
        source = open_outing(self.files)
        if self.only:
            source = Selection(source, self.only)
            if not source.streams:
                raise CogrigError(f"{self.files[0]} has none of {', '.join(self.only)}. Check --only.")
        return Excerpt(source, self.start, self.end)


def group(segments: Iterable[Segment], key: Callable[[Segment], str]) -> dict[str, list[Segment]]:
    groups = defaultdict(list)
    for segment in segments:
        groups[key(segment)].append(segment)
    return dict(groups)


def resting(segments: Sequence[Segment], labels: Sequence[str]) -> list[Segment]:
    """One sitting's `low` or `rest` segments; those of the lowest label if the labels include neither."""
    names = [label for label in labels if label.lower() in REST_LABELS] or labels[:1]
    return [segment for segment in segments if segment.label in names]


def baseline_of(segments: Sequence[Segment], labels: Sequence[str]) -> tuple[Segment, ...]:
    """The first minute of one sitting's rest."""
    parts, seconds = [], 0.0
    for segment in resting(segments, labels):
        if seconds < BASELINE_S:
            parts.append(segment.cut(0, BASELINE_S - seconds))
            seconds += parts[-1].duration
    if seconds < SHORTEST_BASELINE_S - 1e-6:
        who = " ".join(
            filter(None, [segments[0].wearer or "The wearer", segments[0].day and f"on {segments[0].day}"])
        )
        raise CogrigError(
            f"{who} has {seconds:.3g} s of rest for a baseline. "
            f"Add rows labelled {labels[0]!r}, to make {SHORTEST_BASELINE_S:.0f} s or more."
        )
    return tuple(parts)


@dataclass(frozen=True, eq=False)
class Measured:
    """A segment's measurements, with time as the first axis of each array. Unusable ticks weigh 0."""

    segment: Segment
    rows: dict[str, tuple[str, ...]]
    signals: dict[str, Measurement]

    def add_to(self, baseline: Baseline, start: float, end: float) -> None:
        """Count the ticks between these times of the recording as rest."""
        first, last = (round((t - self.segment.start) * TICKS_PER_SECOND) for t in (start, end))
        for signal, (values, weights) in self.signals.items():
            for tick in zip(values[first:last], weights[first:last], strict=True):
                baseline.add(self.rows, {signal: Measurement(*tick)})


def measure_segment(segment: Segment) -> Measured:
    rows: dict[str, tuple[str, ...]] = {}
    ticks = []
    for vitals in analyse(segment.source(), segment.mains):
        rows = rows or row_names(vitals)
        ticks.append(measure(vitals))
    signals = {}
    for signal in rows:
        if example := next((tick[signal] for tick in ticks if signal in tick), None):
            nothing = Measurement(np.zeros_like(example.values), np.zeros_like(example.weights))
            values, weights = zip(*(tick.get(signal, nothing) for tick in ticks), strict=True)
            signals[signal] = Measurement(np.array(values), np.array(weights))
    return Measured(segment, rows, signals)
