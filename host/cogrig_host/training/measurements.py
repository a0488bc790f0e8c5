"""What `workload` measures of a recording, kept as arrays so that it can be used many times."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogrig.baseline.estimator_baseline import Reference, RestSamples
from cogrig.baseline.resting_values import resting_level, summarise
from cogrig.calibration.decision_rule import ExpertRule
from cogrig.core.signals import TICKS_PER_SECOND, Floats, Source
from cogrig.dsp.motion.exertion import LEAST_TRUST, Movement
from cogrig.engine.playback import analyse
from cogrig.estimators.workload.features import FLOATS, Observation, measure, observation, row_names
from cogrig.estimators.workload.plan import expert_plan
from cogrig.portable.baseline import Measurement
from cogrig.portable.inputs import make_inputs

Flags = NDArray[np.bool_]

_SETTLING_TICKS = 4 * TICKS_PER_SECOND
"""A walk is known for one only after this long, and the gait canceller needs as much to learn it."""


class Series(NamedTuple):
    """One signal's measurements, with the tick as the first axis."""

    values: Floats
    weights: Floats
    contact: Floats
    blinking: Flags
    present: Flags
    trust: Floats

    def at(self, tick: int) -> Measurement:
        weights = self.weights[tick]
        return Measurement(
            self.values[tick],
            weights,
            self.contact[tick],
            bool(self.blinking[tick]),
            bool(np.count_nonzero(weights)),
        )


@dataclass(frozen=True, eq=False)
class Measurements:
    rows: dict[str, tuple[str, ...]]
    """Of every signal that the rig has. One that was never there has no series."""
    signals: dict[str, Series]
    movements: NDArray[np.int8]

    @property
    def duration(self) -> float:
        return len(self.movements) / TICKS_PER_SECOND

    @property
    def is_a_walk(self) -> bool:
        return 2 * int(np.count_nonzero(self.movements == Movement.ACTIVE)) > len(self.movements)

    def cut(self, start: float, end: float | None = None) -> Measurements:
        part = slice(round(start * TICKS_PER_SECOND), None if end is None else round(end * TICKS_PER_SECOND))
        signals = {name: Series(*(array[part] for array in each)) for name, each in self.signals.items()}  # type: ignore[arg-type]
        return Measurements(self.rows, signals, self.movements[part])

    def observations(self) -> Iterator[Observation]:
        """As the estimator would have them."""
        lists = [
            (name, each, each.present.tolist(), each.trust.tolist()) for name, each in self.signals.items()
        ]
        for tick, movement in enumerate(map(Movement, self.movements.tolist())):
            measured = {name: each.at(tick) for name, each, present, _ in lists if present[tick]}
            yield Observation(
                measured, {name: trust[tick] for name, _, _, trust in lists if trust[tick] < 1}, movement
            )

    def without_walk_starts(self) -> Measurements:
        """For learning: the seconds before a walk is known for one hold artefact and exertion."""
        known = np.ones(len(self.movements), bool)
        for start in np.flatnonzero(np.diff(self.movements == Movement.ACTIVE, prepend=0) > 0):
            known[max(start - _SETTLING_TICKS, 0) : start] = False
        return replace(
            self, signals={n: s._replace(present=s.present & known) for n, s in self.signals.items()}
        )

    def inputs(
        self, expert: ExpertRule, rest: Reference, montage: Sequence[str] = (), centre: Floats | None = None
    ) -> tuple[Floats, NDArray[np.intp]]:
        """The model's inputs (steps, size) where they are usable and the mind's doing, and their ticks."""
        series, rows = self.signals.get(expert.signal), self.rows.get(expert.signal, ())
        found: dict[int, Floats] = {}
        if series and expert.suits(rows):
            level = resting_level(FLOATS, rest, expert.signal, rows)
            inputs = make_inputs(FLOATS, expert_plan(expert, rows, montage, centre), level)
            for tick in range(expert.every_ticks - 1, len(self.movements), expert.every_ticks):
                if not series.present[tick]:
                    inputs.skip()
                    continue
                vector = inputs.update(series.at(tick), weights := series.weights[tick] * level.known)
                if series.trust[tick] >= LEAST_TRUST and inputs.quality(weights):
                    found[tick] = vector
        return np.array(list(found.values())), np.array(list(found), np.intp)


def _series(signal: str, seen: Sequence[Observation]) -> Series | None:
    found = [each.measured.get(signal) for each in seen]
    if (example := next(filter(None, found), None)) is None:
        return None
    nothing = Measurement(0 * example.values, 0 * example.weights)

    def stacked(part: Callable[[Measurement], object]) -> Any:
        return np.array([part(each or nothing) for each in found])

    return Series(
        stacked(lambda m: m.values),
        stacked(lambda m: m.weights),
        stacked(lambda m: m.weights if m.contact is None else m.contact),
        stacked(lambda m: m.blinking),
        stacked(lambda m: m is not nothing),
        np.array([each.trust.get(signal, 1.0) for each in seen]),
    )


def measure_source(source: Source, mains: int | None = None) -> Measurements:
    rows: dict[str, tuple[str, ...]] = {}
    seen = []
    for vitals in analyse(source, mains):
        rows = rows or row_names(vitals)
        seen.append(observation(measure(vitals), vitals.exertion))
    signals = {signal: series for signal in rows if (series := _series(signal, seen))}
    return Measurements(rows, signals, np.array([each.movement for each in seen], np.int8))


def baseline(stretches: Sequence[Measurements]) -> Reference:
    """As the estimator takes it from baseline recordings."""
    gathering = RestSamples(partial(summarise, FLOATS))
    for stretch in stretches:
        for seen in stretch.observations():
            gathering.add(seen.movement, [(stretch.rows, seen.trusted)])
    return gathering.at_best()
