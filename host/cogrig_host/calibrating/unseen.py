"""Reads each block, through the node's engine and int8 models, with a model that was trained without it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cogrig.errors import CogrigError
from cogrig.estimators import DEFAULT, ESTIMATORS, WITHOUT_BASELINE
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.readings import State
from cogrig.signals import TICKS_PER_SECOND
from cogrig_host.training.evaluate import replay_trial
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods import method_named
from cogrig_host.training.scores import Trace
from cogrig_host.training.segments import Segment, first_minute
from cogrig_host.training.splits import WARM_UP_S, Trial

_MOST_FOLDS = 5


@dataclass(frozen=True)
class Unseen:
    trace: Trace
    accepted: frozenset[str]
    """Its own label; if no other block had that, the labels next below and above it."""
    chance: float
    shipped: Trace | None
    """The shipped model's, where the labels are its own."""


def folds(dataset: Dataset, baseline: Sequence[Segment]) -> list[list[Segment]]:
    """The blocks to hold out together: one of each label, or a share of the labels that have only one."""
    rest = {(part.files, part.start) for part in baseline}
    counts, turns = Counter(each.label for each in dataset.segments), Counter[str | None]()
    found: list[list[Segment]] = [[] for _ in range(_MOST_FOLDS)]
    for segment in sorted(dataset.segments, key=lambda each: dataset.levels[each.label]):
        if (segment.files, segment.start) not in rest and segment.duration > WARM_UP_S + 1:
            group = segment.label if counts[segment.label] > 1 else None
            found[turns[group] % _MOST_FOLDS].append(segment)
            turns[group] += 1
    return [fold for fold in found if fold]


def _accepted(label: str, levels: Mapping[str, float], known: Mapping[str, float]) -> frozenset[str]:
    if label in known:
        return frozenset([label])
    below = [each for each in known if known[each] <= levels[label]]
    return frozenset(below[-1:] + [each for each in known if each not in below][:1])


def read_unseen(dataset: Dataset, name: str) -> list[Unseen]:
    method, found = method_named(name), []
    rest = () if name in WITHOUT_BASELINE else first_minute(dataset.segments, list(dataset.levels))
    # A rest that falls a hair short of the minute must not keep the next block from being tested.
    baseline = tuple(part for part in rest if part.duration >= 1)
    measured = {segment: method.measure(segment) for segment in dataset.segments}
    start_from = shipped_calibration() if name == DEFAULT else None
    compared = name == DEFAULT and list(dataset.levels) == ["low", "high"]
    for held in folds(dataset, baseline):
        training = [segment for segment in dataset.segments if segment not in held]
        known = {k: level for k, level in dataset.levels.items() if any(s.label == k for s in training)}
        for_each = {segment: _accepted(segment.label, dataset.levels, known) for segment in held}
        # Where every answer would be right, a test shows nothing.
        if not (tests := {segment: right for segment, right in for_each.items() if len(right) < len(known)}):
            continue
        try:
            calibration = method.fit([measured[s] for s in training], known, start_from, False).calibration
        except CogrigError:
            calibration = None
        for segment, right in tests.items():
            traces = [Trace(segment, [State(0.0)] * int(segment.duration * TICKS_PER_SECOND))]
            if calibration and calibration.models:
                estimators = [ESTIMATORS[name](each)[0] for each in [calibration] + [None] * compared]
                traces = replay_trial(Trial(segment, baseline), estimators)
            found.append(Unseen(traces[0], right, len(right) / len(known), traces[1] if traces[1:] else None))
    return found
