"""Measures segments as `workload` does, and turns them into training examples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogrig.dsp.exertion import Movement
from cogrig.estimators.contract import BASELINE_S
from cogrig.estimators.keeper import Gathering, Reference
from cogrig.estimators.workload.baseline import Tick, resting_rows, summarise
from cogrig.estimators.workload.features import Layout, Measurement, measure, row_names, trusted
from cogrig.playback import SHORTEST_BASELINE_S, analyse
from cogrig.signals import TICKS_PER_SECOND, Floats
from cogrig_host.training.segments import Segment, baseline_of, resting

_MOST_BASELINES = 3
_SETTLING_TICKS = 4 * TICKS_PER_SECOND
"""A walk is known for one only after this long, and the gait canceller needs as much to learn it."""


@dataclass(frozen=True, eq=False)
class Measured:
    """A segment's measurements, with time as the first axis of each array. Unusable ticks weigh 0."""

    segment: Segment
    rows: dict[str, tuple[str, ...]]
    signals: dict[str, Measurement]
    movements: list[Movement]

    @property
    def is_a_walk(self) -> bool:
        return 2 * self.movements.count(Movement.ACTIVE) > len(self.movements)

    def add_to(self, rest: Gathering[Tick], start: float, end: float) -> None:
        """Offer the ticks between these times of the recording as rest."""
        first, last = (round((t - self.segment.start) * TICKS_PER_SECOND) for t in (start, end))
        for i, movement in enumerate(self.movements[first:last], first):
            tick = {s: Measurement(values[i], weights[i]) for s, (values, weights) in self.signals.items()}
            rest.add(movement, [(self.rows, tick)])


def measure_segment(segment: Segment) -> Measured:
    """Heart and skin count as unusable where exertion explains them."""
    rows: dict[str, tuple[str, ...]] = {}
    ticks: list[dict[str, Measurement]] = []
    movements: list[Movement] = []
    for vitals in analyse(segment.source(), segment.mains):
        rows = rows or row_names(vitals)
        if vitals.exertion.movement == Movement.ACTIVE and Movement.ACTIVE not in movements[-1:]:
            ticks[-_SETTLING_TICKS:] = [{} for _ in ticks[-_SETTLING_TICKS:]]
        ticks.append(trusted(measure(vitals), vitals))
        movements.append(vitals.exertion.movement)
    signals = {}
    for signal in rows:
        if example := next((tick[signal] for tick in ticks if signal in tick), None):
            nothing = Measurement(np.zeros_like(example.values), np.zeros_like(example.weights))
            values, weights = zip(*(tick.get(signal, nothing) for tick in ticks), strict=True)
            signals[signal] = Measurement(np.array(values), np.array(weights))
    return Measured(segment, rows, signals, movements)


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
    rest: Measurement


@dataclass(frozen=True, eq=False)
class Examples:
    inputs: Floats
    targets: NDArray[np.intp]
    wearers: NDArray[np.str_]


def _baselines(sitting: Sequence[Measured], labels: Sequence[str], extra: bool) -> Iterator[Reference]:
    """The first minute of rest, not from a walk if there is other rest.

    With `extra`, later minutes too, since which one serves is chance.
    """
    segments = [each.segment for each in sitting]
    rest, walks = resting(segments, labels), [each.segment for each in sitting if each.is_a_walk]
    seated = [segment for segment in rest if segment not in walks]
    if sum(segment.duration for segment in seated) >= SHORTEST_BASELINE_S - 1e-6:
        rest = seated
    choices = [baseline_of(rest or segments, labels)]
    if extra:
        later = (rest[0].cut(i * BASELINE_S, (i + 1) * BASELINE_S) for i in range(1, _MOST_BASELINES))
        choices += [(minute,) for minute in later if minute.duration >= BASELINE_S / 2]
    for parts in choices:
        gathering = Gathering(summarise)
        for whole, part in zip(rest, parts, strict=False):
            sitting[segments.index(whole)].add_to(gathering, part.start, part.end)
        yield gathering.at_best()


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
                            Change(wearer, target, each.rows[signal], now.values - rest.values, weights, rest)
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
