"""Which stretches train a model and which test it. No sample is ever in both.

In the `wearer` and `day` splits, the model knows only the first third of the tested rest. That part is the
baseline, and is not scored. The drift control runs the time split on the first against the last minute of one
rest, and counts unknown as half right.
"""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from cogrig.core.errors import CogrigError
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.segments import Segment, check_baseline, first_minute, group, resting

log = logging.getLogger(__name__)

WARM_UP_S = 10.0
_SKIP_S = 4.0
_DRIFT_PART_S = 60.0
_MOST_GROUPS = 5


@dataclass(frozen=True)
class Trial:
    segment: Segment
    baseline: tuple[Segment, ...]


@dataclass(frozen=True)
class Fold:
    wearer: str
    levels: dict[str, float]
    training: tuple[Segment, ...]
    general: bool
    trials: tuple[Trial, ...]


def _third(segment: Segment) -> Segment:
    return segment.cut(0, segment.duration / 3)


def _days(segments: Sequence[Segment]) -> list[list[Segment]]:
    """Earliest first: by the numbers in the days' names if they are counts or ISO dates, else as listed."""
    days = group(segments, lambda segment: segment.day)
    names = list(days)
    if all(re.fullmatch(r"\D*\d+|\d{4}-\d\d-\d\d", name) for name in names):
        names.sort(key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    return [days[name] for name in names]


def _time_fold(wearer: str, segments: Sequence[Segment], levels: dict[str, float]) -> Fold:
    trials = []
    for day in _days(segments):
        baseline = first_minute([_third(segment) for segment in day], list(levels))
        trials += [Trial(segment.cut(segment.duration / 3 + _SKIP_S), baseline) for segment in day]
    return Fold(wearer, levels, tuple(map(_third, segments)), False, tuple(trials))


def _knowing_only_rest(days: Sequence[Sequence[Segment]], labels: Sequence[str]) -> tuple[Trial, ...]:
    """Trials in which the first third of a day's rest is its baseline, and is not scored."""
    trials = []
    for day in days:
        rest = resting(day, labels)
        baseline = first_minute([_third(s) if s in rest else s for s in day], labels)
        trials += [Trial(s.cut(s.duration / 3) if s in rest else s, baseline) for s in day]
    return tuple(trials)


def _by_time(dataset: Dataset) -> list[Fold]:
    wearers = group(dataset.segments, lambda segment: segment.wearer)
    return [_time_fold(wearer, own, dataset.levels) for wearer, own in wearers.items()]


def _by_wearer(dataset: Dataset) -> list[Fold]:
    wearers = group(dataset.segments, lambda segment: segment.wearer)
    if len(wearers) < 2:
        raise CogrigError(
            "The wearer split needs two or more wearers. Add a wearer column, or use --split time."
        )
    return [
        Fold(
            wearer,
            dataset.levels,
            tuple(segment for segment in dataset.segments if segment.wearer != wearer),
            True,
            _knowing_only_rest(_days(own), list(dataset.levels)),
        )
        for wearer, own in wearers.items()
    ]


def _by_day(dataset: Dataset) -> list[Fold]:
    days = {wearer: _days(own) for wearer, own in group(dataset.segments, lambda s: s.wearer).items()}
    folds = [
        Fold(wearer, dataset.levels, tuple(first), False, _knowing_only_rest(later, list(dataset.levels)))
        for wearer, (first, *later) in days.items()
        if later
    ]
    if not folds:
        raise CogrigError("The day split needs a wearer on two days. Add a day column, or use --split time.")
    if once := [wearer for wearer, own in days.items() if len(own) < 2]:
        log.warning("Left out, having only one day: %s.", ", ".join(once))
    return folds


SPLITS: dict[str, Callable[[Dataset], list[Fold]]] = {"time": _by_time, "wearer": _by_wearer, "day": _by_day}


def make_folds(dataset: Dataset, split: str, rested: bool = True) -> list[Fold]:
    """Trials have a baseline if the method is `rested`."""
    if split not in SPLITS:
        raise CogrigError(f"There is no split {split!r}. Choose from: {', '.join(SPLITS)}.")
    folds = SPLITS[split](dataset)
    for fold in folds:
        for trial in fold.trials if rested else ():
            check_baseline(trial.baseline, trial.segment, list(fold.levels))
        scored = {trial.segment.label for trial in fold.trials if trial.segment.duration > WARM_UP_S + 0.1}
        if len(scored) < 2:
            raise CogrigError(
                f"{fold.wearer or 'The wearer'} has fewer than two labels with a test part longer than the "
                f"{WARM_UP_S:.0f} s warm-up. Add recordings, or use longer stretches."
            )
    return folds if rested else [_without_baselines(fold) for fold in folds]


def _without_baselines(fold: Fold) -> Fold:
    return replace(fold, trials=tuple(replace(trial, baseline=()) for trial in fold.trials))


def held_out_groups(segments: Sequence[Segment]) -> list[list[Segment]]:
    """For cross-validation: whole wearers if there are several, and otherwise one block of each label.

    Labels that have only one block are spread over the groups. A block no longer than the warm-up is in none.
    """
    wearers, counts = list(group(segments, lambda s: s.wearer)), Counter(each.label for each in segments)
    found: list[list[Segment]] = [[] for _ in range(_MOST_GROUPS)]
    turns = Counter[str | None]()
    for segment in (each for each in segments if each.duration > WARM_UP_S + 1):
        kind = segment.label if counts[segment.label] > 1 else None
        found[(wearers.index(segment.wearer) if len(wearers) > 1 else turns[kind]) % _MOST_GROUPS].append(
            segment
        )
        turns[kind] += 1
    return [each for each in found if each]


def drift_folds(dataset: Dataset) -> list[Fold]:
    """The time split on the first against the last minute of each wearer's longest rest, if it has two."""
    folds = []
    for wearer, own in group(dataset.segments, lambda segment: segment.wearer).items():
        rest = max(resting(own, list(dataset.levels)), key=lambda segment: segment.duration, default=None)
        if rest and rest.duration >= 2 * _DRIFT_PART_S:
            first = replace(rest.cut(0, _DRIFT_PART_S), label="low", ratings=(("workload", 0.0),))
            last = replace(
                rest.cut(rest.duration - _DRIFT_PART_S), label="high", ratings=(("workload", 1.0),)
            )
            folds.append(_time_fold(wearer, [first, last], {"low": 0.0, "high": 1.0}))
    return folds
