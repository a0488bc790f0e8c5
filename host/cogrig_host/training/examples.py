"""Measures segments as `workload` does, and turns them into training examples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogrig.estimators.contract import BASELINE_S
from cogrig.estimators.keeper import Reference
from cogrig.estimators.workload.baseline import Tick, resting_rows, summarise
from cogrig.estimators.workload.features import Layout, Measurement, measure, row_names
from cogrig.playback import analyse
from cogrig.signals import TICKS_PER_SECOND, Floats
from cogrig_host.training.segments import Segment, baseline_of, resting

_MOST_BASELINES = 3


@dataclass(frozen=True, eq=False)
class Measured:
    """A segment's measurements, with time as the first axis of each array. Unusable ticks weigh 0."""

    segment: Segment
    rows: dict[str, tuple[str, ...]]
    signals: dict[str, Measurement]

    def ticks(self, start: float, end: float) -> Iterator[Tick]:
        """Those between these times of the recording."""
        first, last = (round((t - self.segment.start) * TICKS_PER_SECOND) for t in (start, end))
        for signal, (values, weights) in self.signals.items():
            for tick in zip(values[first:last], weights[first:last], strict=True):
                yield self.rows, {signal: Measurement(*tick)}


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


@dataclass(frozen=True, eq=False)
class Change:
    """One signal of one segment, as its difference from the wearer's rest."""

    wearer: str
    target: int
    rows: tuple[str, ...]
    values: Floats
    """(ticks, rows, columns)"""
    weights: Floats
    """(ticks, rows)"""


@dataclass(frozen=True, eq=False)
class Examples:
    inputs: Floats
    targets: NDArray[np.intp]
    wearers: NDArray[np.str_]


def _baselines(sitting: Sequence[Measured], labels: Sequence[str], extra: bool) -> Iterator[Reference]:
    """The first minute of rest; with `extra`, later minutes too, since which one serves is chance."""
    segments = [each.segment for each in sitting]
    rest = resting(segments, labels)
    choices = [baseline_of(segments, labels)]
    if extra:
        later = (rest[0].cut(i * BASELINE_S, (i + 1) * BASELINE_S) for i in range(1, _MOST_BASELINES))
        choices += [(minute,) for minute in later if minute.duration >= BASELINE_S / 2]
    for parts in choices:
        pairs = zip(rest, parts, strict=False)
        yield summarise(
            [t for whole, p in pairs for t in sitting[segments.index(whole)].ticks(p.start, p.end)]
        )


def changes(
    measured: Sequence[Measured], labels: Sequence[str], extra_baselines: bool
) -> dict[str, list[Change]]:
    """Each signal's changes from the rest of the same wearer on the same day."""
    sittings = defaultdict(list)
    for each in measured:
        sittings[each.segment.wearer, each.segment.day].append(each)
    found = defaultdict(list)
    for (wearer, _), sitting in sittings.items():
        for baseline in _baselines(sitting, labels, extra_baselines):
            for each in sitting:
                for signal, now in each.signals.items():
                    rest = resting_rows(baseline, signal, each.rows[signal])
                    if (weights := now.weights * rest.weights).any():
                        target = labels.index(each.segment.label)
                        found[signal].append(
                            Change(wearer, target, each.rows[signal], now.values - rest.values, weights)
                        )
    return dict(found)


def windows(
    found: Sequence[Change],
    arrange: Callable[[tuple[str, ...]], Layout],
    seconds: float,
    stride: float,
    lose_rows: Callable[[int], Floats],
) -> Examples:
    """Inputs averaged over `seconds`, every `stride` seconds, as the estimator averages its outputs.

    `lose_rows` gives each example's 0-or-1 factors on the weights, so that the model meets drop-outs.
    """
    length, step = round(seconds * TICKS_PER_SECOND), round(stride * TICKS_PER_SECOND)
    inputs, sources = [], []
    for change in found:
        arranged = arrange(change.rows)
        for start in range(0, max(len(change.values) - length, 0) + 1, step):
            values, weights = change.values[start : start + length], change.weights[start : start + length]
            # One set of weights serves the whole window, so keep the ticks that are no worse than it.
            usual = np.sort(weights, axis=0)[len(weights) // 2]
            values = values[(weights[:, usual > 0] > 0).all(axis=1)]
            usual = usual * lose_rows(len(usual))
            if len(values) and arranged.quality(usual):
                inputs.append(arranged.inputs(values, usual).mean(axis=0))
                sources.append(change)
    return Examples(
        np.array(inputs),
        np.array([c.target for c in sources], np.intp),
        np.array([c.wearer for c in sources]),
    )
