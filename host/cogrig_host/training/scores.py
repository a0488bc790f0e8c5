"""Balanced accuracy over time. After the warm-up, an unknown reading does not count as right."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cogrig.core.readings import Gauges, State
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig_host.training.segments import Segment
from cogrig_host.training.splits import WARM_UP_S

Confusion = Counter[tuple[str, str | None]]
"""Ticks, by true label and state."""


@dataclass(frozen=True)
class Trace:
    """The reading that stood at each tick of a trial."""

    segment: Segment
    readings: Sequence[State]

    @classmethod
    def unknown(cls, segment: Segment) -> Trace:
        return cls(segment, [State(0.0)] * int(segment.duration * TICKS_PER_SECOND))

    @property
    def scored(self) -> Sequence[State]:
        return self.readings[round(WARM_UP_S * TICKS_PER_SECOND) :]


def confusion(traces: Iterable[Trace]) -> Confusion:
    return Counter((trace.segment.label, reading.state) for trace in traces for reading in trace.scored)


def shares(counts: Confusion) -> dict[str, dict[str | None, float]]:
    """For each true label, the share of its time that was given each state."""
    found: dict[str, dict[str | None, float]] = {}
    for (label, state), count in counts.items():
        found.setdefault(label, {})[state] = count / sum(
            n for (each, _), n in counts.items() if each == label
        )
    return found


def balanced_accuracy(traces: Iterable[Trace]) -> float:
    return fmean(states.get(label, 0.0) for label, states in shares(confusion(traces)).items())


def unknown_share(traces: Iterable[Trace]) -> float:
    return fmean(states.get(None, 0.0) for states in shares(confusion(traces)).values())


def r_squared(truth: Floats, estimates: Floats) -> float:
    """Below 0 if the estimates are worse than the truth's own mean; 0 if the truth never varies."""
    return 1 - float(np.mean((truth - estimates) ** 2) / truth.var()) if np.ptp(truth) else 0.0


def gauge_fits(traces: Iterable[Trace]) -> dict[str, float]:
    """Each gauge's R2, over the time in which it had a value."""
    pairs: dict[str, list[tuple[float, float]]] = {}
    for trace in traces:
        for reading in trace.scored:
            for gauge, truth in trace.segment.ratings if isinstance(reading, Gauges) else ():
                if (value := getattr(reading, gauge)) is not None:
                    pairs.setdefault(gauge, []).append((truth, value))
    return {gauge: r_squared(*np.array(each).T) for gauge, each in pairs.items()}


@dataclass(frozen=True)
class WearerResult:
    wearer: str
    traces: dict[str, list[Trace]]
    """Of `int8`, and of its rivals."""
    drift: float | None
    failure: str | None
    """Why there was no model or no baseline, so that all readings count as unknown."""

    def accuracy(self, variant: str = "int8") -> float:
        return 0.0 if self.failure else balanced_accuracy(self.traces[variant])

    @property
    def unknown(self) -> float:
        return unknown_share(self.traces["int8"])

    @property
    def wrong(self) -> float:
        return max(1 - self.accuracy() - self.unknown, 0.0)

    def r2(self, variant: str = "int8") -> dict[str, float]:
        return {} if self.failure else gauge_fits(self.traces[variant])


@dataclass(frozen=True)
class Evaluation:
    split: str
    levels: dict[str, float]
    shipped_model_has_seen: bool
    wearers: list[WearerResult]

    @property
    def variants(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.wearers for name in each.traces))

    def accuracy(self, variant: str = "int8") -> float:
        return fmean(each.accuracy(variant) for each in self.wearers)

    @property
    def unknown(self) -> float:
        return fmean(each.unknown for each in self.wearers)

    @property
    def wrong(self) -> float:
        return fmean(each.wrong for each in self.wearers)

    @property
    def drift(self) -> float | None:
        scores = [each.drift for each in self.wearers if each.drift is not None]
        return fmean(scores) if scores else None

    def r2(self, variant: str = "int8") -> dict[str, float]:
        fits = [each.r2(variant) for each in self.wearers]
        gauges = dict.fromkeys(gauge for fit in fits for gauge in fit)
        return {gauge: fmean(fit[gauge] for fit in fits if gauge in fit) for gauge in gauges}
