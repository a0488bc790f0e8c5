"""Scores a method by replaying unseen stretches through the node's own engine and int8 models."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from cogrig.calibration.bundle import Calibration
from cogrig.engine import Engine
from cogrig.errors import CogrigError
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.playback import learn_baseline, play
from cogrig.readings import Workload
from cogrig.signals import TICKS_PER_SECOND
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.parallel import run_all
from cogrig_host.training.scores import Trace, balanced_accuracy, unknown_share
from cogrig_host.training.segments import Measured, Segment, measure_segment
from cogrig_host.training.splits import Fold, Trial, drift_folds, make_folds
from cogrig_host.training.train import fingerprints
from cogrig_host.training.workload import fit_workload, float_models

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WearerResult:
    wearer: str
    int8: list[Trace]
    floats: list[Trace]
    drift: float | None
    failure: str | None
    """Why there was no model or no baseline, so that all readings count as unknown."""

    @property
    def accuracy(self) -> float:
        return balanced_accuracy(self.int8)

    @property
    def float_accuracy(self) -> float:
        return balanced_accuracy(self.floats)

    @property
    def unknown(self) -> float:
        return unknown_share(self.int8)


@dataclass(frozen=True)
class Evaluation:
    split: str
    levels: dict[str, float]
    started_from_shipped: bool
    wearers: list[WearerResult]

    @property
    def accuracy(self) -> float:
        return fmean(each.accuracy for each in self.wearers)

    @property
    def float_accuracy(self) -> float:
        return fmean(each.float_accuracy for each in self.wearers)

    @property
    def unknown(self) -> float:
        return fmean(each.unknown for each in self.wearers)

    @property
    def drift(self) -> float | None:
        scores = [each.drift for each in self.wearers if each.drift is not None]
        return fmean(scores) if scores else None


def replay_trial(trial: Trial, calibration: Calibration) -> tuple[Trace, Trace]:
    """The readings of the int8 models, and of the same models before quantisation."""
    estimators = [WorkloadEstimator(calibration), WorkloadEstimator(calibration, float_models(calibration))]
    segment, source = trial.segment, trial.segment.source()
    learn_baseline(estimators, [part.source() for part in trial.baseline], segment.mains)
    readings = [
        r for r in play(source, Engine(source.streams, estimators, segment.mains)) if isinstance(r, Workload)
    ]
    int8, floats = (
        Trace(segment, [r.state for r in own], [r.score for r in own])
        for own in (readings[::2], readings[1::2])
    )
    return int8, floats


@dataclass(frozen=True)
class _Job:
    fold: Fold
    drift: Fold | None
    measured: Mapping[Segment, Measured]
    others: Sequence[Segment] | None
    """Where the shipped model may not be used: the other wearers' segments, to fit its stand-in."""

    def _starting_point(self) -> Calibration | None:
        if self.others is None:
            return shipped_calibration()
        try:
            return fit_workload([self.measured[s] for s in self.others], self.fold.levels, None, general=True)
        except CogrigError:
            return None

    def _replay(self, fold: Fold, start_from: Calibration | None) -> tuple[list[Trace], list[Trace]]:
        if fold.general and self.others is not None and start_from is not None:
            calibration = start_from
        else:
            calibration = fit_workload(
                [self.measured[s] for s in fold.training], fold.levels, start_from, fold.general
            )
        int8, floats = zip(*(replay_trial(trial, calibration) for trial in fold.trials), strict=True)
        return list(int8), list(floats)

    def run(self) -> WearerResult:
        start_from, failure, drift = self._starting_point(), None, None
        try:
            int8, floats = self._replay(self.fold, start_from)
        except CogrigError as error:
            failure = str(error)
            int8 = floats = [_unknown(trial.segment) for trial in self.fold.trials]
        if self.drift and not failure:
            try:
                drift = balanced_accuracy(self._replay(self.drift, start_from)[0])
            except CogrigError as error:
                log.warning("There is no drift control. %s", error)
        return WearerResult(self.fold.wearer, int8, floats, drift, failure)


def _unknown(segment: Segment) -> Trace:
    nothing = [None] * int(segment.duration * TICKS_PER_SECOND)
    return Trace(segment, nothing, nothing)


def _shipped_model_has_seen(dataset: Dataset) -> bool:
    """By content or by name, so that a trimmed or converted copy counts too."""
    seen = {mark for file in shipped_calibration().manifest.trained_on for mark in (file.name, file.sha256)}
    return any(seen & {file.name, file.sha256} for file in fingerprints(dataset))


def evaluate(dataset: Dataset, split: str, jobs: int | None = None) -> Evaluation:
    folds = make_folds(dataset, split)
    drifts = {fold.wearer: fold for fold in drift_folds(dataset)}
    seen = _shipped_model_has_seen(dataset)
    plans = []
    for fold in folds:
        others = [s for s in dataset.segments if s.wearer != fold.wearer] if seen else None
        drift = drifts.get(fold.wearer)
        plans.append(
            (fold, drift, others, [*fold.training, *(drift.training if drift else ()), *(others or ())])
        )
    segments = list(dict.fromkeys(segment for *_, needed in plans for segment in needed))
    measured = dict(
        zip(segments, run_all("Reading recordings", measure_segment, segments, jobs), strict=True)
    )
    work = [
        _Job(fold, drift, {s: measured[s] for s in needed}, others) for fold, drift, others, needed in plans
    ]
    results = run_all("Scoring wearers", _Job.run, work, jobs, [fold.wearer for fold in folds])
    if all(result.failure for result in results):
        raise CogrigError(str(results[0].failure))
    for result in results:
        if result.failure:
            log.warning("%s counts as unknown throughout. %s", result.wearer, result.failure)
    return Evaluation(split, dataset.levels, not seen, results)
