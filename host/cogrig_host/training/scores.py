"""Balanced accuracy over time. After the warm-up, an unknown reading counts as wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from cogrig.signals import TICKS_PER_SECOND
from cogrig_host.training.segments import Segment
from cogrig_host.training.splits import WARM_UP_S

Confusion = Counter[tuple[str, str | None]]
"""Ticks, by true label and state."""


@dataclass(frozen=True)
class Trace:
    """What the engine said at each tick of a trial."""

    segment: Segment
    states: Sequence[str | None]
    scores: Sequence[float | None]


def confusion(traces: Iterable[Trace]) -> Confusion:
    warm_up = round(WARM_UP_S * TICKS_PER_SECOND)
    return Counter((trace.segment.label, state) for trace in traces for state in trace.states[warm_up:])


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
