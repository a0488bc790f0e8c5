"""Scores `rest_load` as its patent does: how often a hard task's load exceeds an easy one's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, variance

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.engine.playback import analyse
from cogrig.estimators.rest_load import measures
from cogrig.estimators.rest_load.estimator import LEAST_REST_S
from cogrig.estimators.rest_load.windows import Rhythms, Second, Seconds
from cogrig.portable.baseline import BASELINE_S
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.parallel import run_all
from cogrig_host.training.segments import Segment, group, resting

FIXATION = "fixation"
FORMULAS: dict[str, Callable[[Rhythms, Rhythms], float]] = {
    "paragraph_25": measures.load,
    "claim_6": measures.load_claim6,
}


@dataclass(frozen=True)
class WearerResult:
    wearer: str
    tdi: dict[str, tuple[float, float]]
    """By formula: TDI1, against the conventional baseline, and TDI2, against the most inactive window."""
    inactivity: dict[str, float | None]
    least_tonic_power: dict[str, float | None]
    labile: bool | None
    skin_lag: int | None
    lag_agrees: bool | None
    trend_agrees: bool | None


@dataclass(frozen=True)
class Summary:
    tdi1: float
    tdi2: float
    gain: float
    f: float | None
    """Of a one-way analysis of variance between TDI1 and TDI2; None if they do not vary."""


def summarise(pairs: Sequence[tuple[float, float]]) -> Summary:
    first, second = zip(*pairs, strict=True)
    gain, spread = fmean(second) - fmean(first), variance(first) + variance(second) if len(pairs) > 1 else 0
    return Summary(fmean(first), fmean(second), gain, len(pairs) * gain**2 / spread if spread else None)


def tdi(easy: Sequence[float], hard: Sequence[float]) -> float:
    """The percentage of windows, paired in order, in which the hard task has the higher load."""
    return 100 * fmean(high > low for low, high in zip(easy, hard, strict=False))


def _seconds(segment: Segment) -> list[Second]:
    seconds, found = None, []
    for vitals in analyse(segment.source(), segment.mains):
        seconds = seconds or Seconds(vitals)
        if second := seconds.update(vitals):
            found.append(second)
    return found


def _parts(
    own: Sequence[Segment], labels: Sequence[str]
) -> tuple[dict[str, list[Segment]], dict[str, Segment]]:
    """The stretches of rest and of each task, and the fixation that last came before each task.

    With only one task, what follows the first minute of rest is the easy one.
    """
    labels = [label for label in labels if label.lower() != FIXATION]
    named = [label for label in labels if label.lower() == "rest"]
    rest = resting(own, named or labels)
    tasks = [label for label in labels if any(s.label == label and s not in rest for s in own)]
    if not rest or not tasks:
        raise CogrigError("rest_load needs a row labelled rest, and one for a task. Add them.")
    parts = {
        "rest": rest,
        **{name: [s for s in own if s.label == tasks[i]] for name, i in (("easy", 0), ("hard", -1))},
    }
    if len(tasks) == 1:
        split = min(BASELINE_S, rest[0].duration / 2)
        parts |= {"rest": [rest[0].cut(0, split)], "easy": [rest[0].cut(split), *rest[1:]]}
    fixations = [s for s in own if s.label.lower() == FIXATION]
    before = {}
    for name in ("easy", "hard") if fixations else ():
        place = own.index(parts[name][0]) if parts[name][0] in own else 0
        before[name] = [fixations[0], *(s for s in fixations if own.index(s) < place)][-1]
    return parts | ({FIXATION: fixations} if fixations else {}), before


def _score(job: tuple[str, Sequence[Segment], Sequence[str]]) -> WearerResult:
    wearer, own, labels = job
    parts, before = _parts(own, labels)
    measured = {segment: _seconds(segment) for segments in parts.values() for segment in segments}
    seconds = {name: [each for s in segments for each in measured[s]] for name, segments in parts.items()}
    conventional = {task: measured[before[task]] if before else seconds["rest"] for task in ("easy", "hard")}
    for name, each in [*seconds.items(), *((FIXATION, each) for each in conventional.values())]:
        if len(measures.usable(each)) < LEAST_REST_S:
            raise CogrigError(
                f"{wearer or 'The wearer'} has less than {LEAST_REST_S} s of clean EEG in the {name} part. "
                "Check the electrode, and record more."
            )
    inactive = measures.most_inactive(seconds["rest"])[1]
    means = {task: Rhythms(*np.mean(measures.usable(each), axis=0)) for task, each in conventional.items()}

    def loads(formula: str, task: str, baseline: Rhythms) -> list[float]:
        return [FORMULAS[formula](window, baseline) for window in measures.usable(seconds[task])]

    indices = {
        name: (
            tdi(loads(name, "easy", means["easy"]), loads(name, "hard", means["hard"])),
            tdi(loads(name, "easy", inactive), loads(name, "hard", inactive)),
        )
        for name in FORMULAS
    }
    tonic = {name: measures.skin_power(each)[:, 0] for name, each in seconds.items()}
    tonic = {name: power[np.isfinite(power)] for name, power in tonic.items()}
    trend = None
    if len(tonic["easy"]) and len(tonic["hard"]):
        # Both tasks have the same least resting power taken off, so it cancels.
        easy, hard = (fmean(loads("paragraph_25", task, inactive)) for task in ("easy", "hard"))
        trend = bool((hard > easy) == (tonic["hard"].mean() > tonic["easy"].mean()))
    lag = measures.skin_lag(seconds["rest"])
    return WearerResult(
        wearer,
        indices,
        {name: measures.inactivity(each) for name, each in seconds.items()},
        {name: float(power.min()) if len(power) else None for name, power in tonic.items()},
        measures.is_labile(seconds["rest"]),
        lag,
        measures.lag_agrees(lag),
        trend,
    )


def evaluate_rest_load(dataset: Dataset, jobs: int | None = None) -> list[WearerResult]:
    """One result for each wearer and day."""
    visits = group(dataset.segments, lambda segment: f"{segment.wearer} {segment.day}".strip())
    work = [(name, own, list(dataset.levels)) for name, own in visits.items()]
    return run_all("Scoring wearers", _score, work, jobs, list(visits))
