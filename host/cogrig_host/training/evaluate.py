"""Scores a method by replaying unseen stretches through the node's own engine and int8 models.

If the shipped model was trained on any of the files, by name or content, a model of the other wearers takes
its place as the starting point.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.readings import Reading, State
from cogrig.dsp.vitals import Vitals
from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline, play
from cogrig.estimators import ESTIMATORS, WITHOUT_BASELINE
from cogrig.estimators.interface import Estimator
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods import method_named
from cogrig_host.training.methods.interface import Fitted
from cogrig_host.training.parallel import run_all
from cogrig_host.training.scores import Evaluation, Trace, WearerResult, balanced_accuracy, unknown_share
from cogrig_host.training.segments import Segment
from cogrig_host.training.splits import Fold, Trial, drift_folds, make_folds
from cogrig_host.training.train import fingerprints

log = logging.getLogger(__name__)


class _Watched:
    """An estimator, and the reading of its that stood at each tick."""

    def __init__(self, estimator: Estimator) -> None:
        self.reading, self.rest, self.start = estimator.reading, estimator.rest, estimator.start
        self._estimator, self._standing = estimator, State(0.0)
        self.ticks: list[State] = []

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        readings = self._estimator.update(t, vitals)
        self._standing = next((each for each in readings if isinstance(each, State)), self._standing)
        self.ticks.append(self._standing)
        return readings


def replay_trial(trial: Trial, estimators: Sequence[Estimator]) -> list[Trace]:
    """A trace for each estimator, from one pass through the engine."""
    segment, source, watched = trial.segment, trial.segment.source(), [_Watched(each) for each in estimators]
    if trial.baseline:
        learn_baseline(watched, [part.source() for part in trial.baseline], segment.mains)
    deque(play(source, Engine(source.streams, watched, segment.mains)), maxlen=0)
    return [Trace(segment, each.ticks) for each in watched]


def _estimators(fitted: Fitted) -> dict[str, Estimator]:
    int8 = ESTIMATORS[fitted.calibration.manifest.method](fitted.calibration)[0]
    return {"int8": int8, **{name: make() for name, make in fitted.rivals.items()}}


@dataclass(frozen=True)
class _Job:
    method: str
    fold: Fold
    drift: Fold | None
    measured: Mapping[Segment, Any]
    others: Sequence[Segment] | None
    """Where the shipped model may not be used: the other wearers' segments, to fit its stand-in."""

    def _fit(
        self, fold: Fold, segments: Sequence[Segment], start_from: Calibration | None, general: bool
    ) -> Fitted:
        return method_named(self.method).fit(
            [self.measured[s] for s in segments], fold.levels, start_from, general
        )

    def _stand_in(self) -> Fitted | None:
        try:
            return self._fit(self.fold, self.others, None, general=True) if self.others else None
        except CogrigError:
            return None

    def run(self) -> WearerResult:
        fold, stand_in = self.fold, self._stand_in()
        start_from = stand_in.calibration if stand_in else None
        if self.method == "workload" and self.others is None:
            start_from = shipped_calibration()
        try:
            fitted = (
                stand_in
                if fold.general and stand_in
                else self._fit(fold, fold.training, start_from, fold.general)
            )
            traces: dict[str, list[Trace]] = {}
            for trial in fold.trials:
                estimators = _estimators(fitted)
                for name, trace in zip(
                    estimators, replay_trial(trial, list(estimators.values())), strict=True
                ):
                    traces.setdefault(name, []).append(trace)
        except CogrigError as error:
            unknown = [Trace.unknown(trial.segment) for trial in fold.trials]
            return WearerResult(fold.wearer, {"int8": unknown}, None, str(error))
        return WearerResult(fold.wearer, traces, self._drift_control(start_from), None)

    def _drift_control(self, start_from: Calibration | None) -> float | None:
        if self.drift is None:
            return None
        # The control is meant to fail, so the estimators' warnings about it would mislead.
        (hushed := logging.getLogger("cogrig.estimators")).setLevel(logging.ERROR)
        try:
            fitted = self._fit(self.drift, self.drift.training, start_from, general=False)
            traces = [replay_trial(trial, [_estimators(fitted)["int8"]])[0] for trial in self.drift.trials]
            # To say unknown is as good here as to guess.
            return balanced_accuracy(traces) + unknown_share(traces) / 2
        except CogrigError as error:
            log.warning("There is no drift control. %s", error)
            return None
        finally:
            hushed.setLevel(logging.NOTSET)


def shipped_model_has_seen(dataset: Dataset) -> bool:
    """By content or by name, so that a trimmed or converted copy counts too."""
    seen = {mark for file in shipped_calibration().manifest.trained_on for mark in (file.name, file.sha256)}
    return any(seen & {file.name, file.sha256} for file in fingerprints(dataset))


def evaluate(dataset: Dataset, split: str, method: str = "workload", jobs: int | None = None) -> Evaluation:
    measure = method_named(method).measure
    folds = make_folds(dataset, split, rested=method not in WITHOUT_BASELINE)
    drifts = {fold.wearer: fold for fold in drift_folds(dataset)}
    seen = method == "workload" and shipped_model_has_seen(dataset)
    plans = []
    for fold in folds:
        others = [s for s in dataset.segments if s.wearer != fold.wearer] if seen else None
        drift = drifts.get(fold.wearer)
        plans.append(
            (fold, drift, others, [*fold.training, *(drift.training if drift else ()), *(others or ())])
        )
    segments = list(dict.fromkeys(segment for *_, needed in plans for segment in needed))
    measured = dict(zip(segments, run_all("Reading recordings", measure, segments, jobs), strict=True))
    work = [
        _Job(method, fold, drift, {s: measured[s] for s in needed}, others)
        for fold, drift, others, needed in plans
    ]
    results = run_all("Scoring wearers", _Job.run, work, jobs, [fold.wearer for fold in folds])
    if all(result.failure for result in results):
        raise CogrigError(str(results[0].failure))
    for result in results:
        if result.failure:
            log.warning("%s counts as unknown throughout. %s", result.wearer, result.failure)
    return Evaluation(split, dataset.levels, seen, results)
