"""Reads each block, through the node's engine and int8 models, with a model that was trained without it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.estimators import DEFAULT, ESTIMATORS, WITHOUT_BASELINE
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.evaluate import replay_trial, shipped_model_has_seen
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods import method_named
from cogrig_host.training.parallel import run_all
from cogrig_host.training.scores import Trace
from cogrig_host.training.segments import Segment, visit_baselines
from cogrig_host.training.splits import WARM_UP_S, Trial, held_out_groups


@dataclass(frozen=True)
class CrossValidation:
    trace: Trace
    accepted: frozenset[str]
    """Its own label; if no other block had that, the labels next below and above it."""
    chance: float
    shipped: Trace | None
    """The shipped model's, where the labels are its own."""


def folds(dataset: Dataset, baseline: Sequence[Segment]) -> list[list[Segment]]:
    """The blocks to hold out together. Those that gave a baseline are never among them."""
    rest = {(part.files, part.start) for part in baseline}
    in_order = sorted(dataset.segments, key=lambda each: dataset.levels[each.label])
    return held_out_groups([each for each in in_order if (each.files, each.start) not in rest])


def _accepted(label: str, levels: Mapping[str, float], known: Mapping[str, float]) -> frozenset[str]:
    if label in known:
        return frozenset([label])
    below = [each for each in known if known[each] <= levels[label]]
    return frozenset(below[-1:] + [each for each in known if each not in below][:1])


def _baselines(dataset: Dataset, name: str) -> dict[Segment, tuple[Segment, ...]]:
    # A rest that falls a hair short of the minute must not keep the next block from being tested.
    return {
        segment: tuple(p for p in parts.values() if p.duration >= 1 and name not in WITHOUT_BASELINE)
        for visit, parts in visit_baselines(dataset.segments, list(dataset.levels))
        for segment in visit
    }


@dataclass(frozen=True)
class _Test:
    method: str
    trial: Trial
    accepted: frozenset[str]
    chance: float
    calibration: Calibration | None
    compared: bool

    def run(self) -> CrossValidation:
        traces = [Trace.unknown(self.trial.segment)]
        if self.calibration and self.calibration.models:
            with suppress(CogrigError):
                calibrations = [self.calibration, *[None] * self.compared]
                traces = replay_trial(self.trial, [ESTIMATORS[self.method](each)[0] for each in calibrations])
        return CrossValidation(traces[0], self.accepted, self.chance, traces[1] if traces[1:] else None)


def _tests(dataset: Dataset, name: str, measured: Mapping[Segment, Any]) -> Iterator[_Test]:
    baselines, general = _baselines(dataset, name), len(dataset.wearers) > 1
    start_from = shipped_calibration() if name == DEFAULT else None
    compared = (
        name == DEFAULT and list(dataset.levels) == ["low", "high"] and not shipped_model_has_seen(dataset)
    )
    # A wearer who is held out whole gives no baseline to training, so the rest of that block is a fair test.
    for held in folds(dataset, [] if general else [part for each in baselines.values() for part in each]):
        training = [segment for segment in dataset.segments if segment not in held]
        known = {k: level for k, level in dataset.levels.items() if any(s.label == k for s in training)}
        for_each = {segment: _accepted(segment.label, dataset.levels, known) for segment in held}
        # Where every answer would be right, a test shows nothing.
        if not (tests := {segment: right for segment, right in for_each.items() if len(right) < len(known)}):
            continue
        calibration = None
        with suppress(CogrigError):
            calibration = (
                method_named(name)
                .fit([measured[s] for s in training], known, start_from, general)
                .calibration
            )
        for segment, right in tests.items():
            used = [
                p.duration for p in baselines[segment] if (p.files, p.start) == (segment.files, segment.start)
            ]
            if (remainder := segment.cut(sum(used)) if used else segment).duration > WARM_UP_S + 1:
                trial = Trial(remainder, baselines[segment])
                yield _Test(name, trial, right, len(right) / len(known), calibration, compared)


def read_unseen(
    dataset: Dataset, name: str, measured: Mapping[Segment, Any] | None = None, jobs: int | None = 1
) -> list[CrossValidation]:
    """`measured` is what training has already measured of each segment."""
    measured = measured or {segment: method_named(name).measure(segment) for segment in dataset.segments}
    return run_all("Testing", _Test.run, list(_tests(dataset, name, measured)), jobs)
