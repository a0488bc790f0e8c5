"""Replays trials from their cached measurements, and turns the scores into the scorecard's figures."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.readings import Workload
from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.engine.alerts import Overload, OverloadRule
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig_host.training.blocks import Measured
from cogrig_host.training.methods import workload
from scripts.shipped_model.cache import measured
from scripts.shipped_model.public_data import LEVELS
from tests.benchmarks.scorecard.trials import Trial

WRONG_COSTS = 2.25
"""In choosing thresholds, a wrong reading costs this many right ones."""
_AS_GOOD = 0.003
"""The best is seldom clear. Of the thresholds that come this near to it, the most careful are taken."""
_MARGINS = np.arange(0, 0.26, 0.02)


@dataclass
class Result:
    set: str
    wearer: str
    trial: Trial
    scores: np.ndarray
    """At each tick, also where the estimator was unsure; NaN where it had none."""
    thresholds: tuple[float, float]
    """The scores up to which the state is low, and from which it is high."""

    def stages(self):
        for start, end, label in self.trial.stages:
            yield label, self.scores[round(start * TICKS_PER_SECOND) : round(end * TICKS_PER_SECOND)]

    def published(self, scores):
        return np.where((scores <= self.thresholds[0]) | (scores >= self.thresholds[1]), scores, np.nan)

    def overloads(self, sensitivity="normal"):
        """When each was raised."""
        overload, scores = Overload(OverloadRule(sensitivity)), self.published(self.scores).round(3).tolist()
        readings = (
            Workload(i / TICKS_PER_SECOND, None, s if s == s else None) for i, s in enumerate(scores, 1)
        )
        return [alert.t for alert in map(overload.update, readings) if alert and alert.active]


def replay(calibration, recording, baseline):
    """The estimator's score at each tick. A baseline that it refuses leaves them all unknown."""
    estimator, scores = WorkloadEstimator(calibration), np.full(len(recording.movements), np.nan)
    for seen in baseline.observations() if baseline else ():
        estimator.take_rest(baseline.rows, seen)
    try:
        estimator.meet(recording.rows)
    except CogrigError:
        return scores
    for i, seen in enumerate(recording.observations()):
        reading = estimator.decide((i + 1) / TICKS_PER_SECOND, seen)
        if reading.state or reading.reason == "unsure":
            scores[i] = estimator.decider.score
    return scores


def thresholds_of(calibration):
    decision = calibration.manifest.decision
    return (
        (round(1 - decision.least_probability[0], 6), decision.least_probability[1])
        if decision
        else (0.5, 0.5)
    )


def run_wearer(job):
    name, wearer, trials, general = job

    @cache
    def calibration(training):
        seen = [Measured(each, measured(each).without_walk_starts()) for each in training]
        return workload.fit(seen, LEVELS, general, general=False).calibration if training else general

    results, done = [], {}
    for trial in trials:
        key = trial.recording, trial.baseline, trial.training, trial.signals, trial.walks
        if key not in done:
            baseline = trial.baseline and trial.limited(measured(trial.baseline))
            done[key] = replay(calibration(trial.training), trial.measurements(), baseline)
        results.append(Result(name, wearer, trial, done[key], thresholds_of(calibration(trial.training))))
    return results


def _by_label(results):
    """Each wearer's scored seconds under each label, with the result that they are from."""
    found = defaultdict(list)
    for result in results:
        for label, scores in result.stages():
            found[result.set, result.wearer, label].append((result, scores))
    return found


def shares(results):
    """Right, wrong and unknown: over time, then the labels, then the wearers."""
    rows = []
    for (*_, label), parts in _by_label(results).items():
        scores = np.concatenate([result.published(each) for result, each in parts])
        low, high = np.mean(scores <= 0.5), np.mean(scores > 0.5)
        rows.append((high, low) if label == "high" else (low, high))
    right, wrong = np.mean(rows, axis=0)
    return right, wrong, 1 - right - wrong


def choose_thresholds(results):
    """Those, equally far from 0.5, with the most right less the cost of wrong. Each set counts once."""
    gains = defaultdict(list)
    for (name, _, label), parts in _by_label(results).items():
        leads = (np.concatenate([each for _, each in parts])[:, None] - 0.5) * (1 if label == "high" else -1)
        gains[name].append((leads >= _MARGINS).mean(axis=0) - WRONG_COSTS * (leads <= -_MARGINS).mean(axis=0))
    gain = np.mean([np.mean(each, axis=0) for each in gains.values()], axis=0)
    margin = float(_MARGINS[gain >= gain.max() - _AS_GOOD].max())
    return round(0.5 - margin, 2), round(0.5 + margin, 2)


def reliability(results, balanced, published=True):
    """For ten bins of the score: the weight, the mean score, and the share that was under load.

    If `balanced`, each set counts once, and in it each wearer and label; otherwise each second does.
    """
    found, sums = _by_label(results), np.zeros((3, 10))
    for (name, _, label), parts in found.items():
        scores = np.concatenate([result.published(each) if published else each for result, each in parts])
        weight = 1 / (len(scores) * sum(key[0] == name for key in found)) if balanced else 1.0
        scores = scores[~np.isnan(scores)]
        bins = np.minimum(10 * scores, 9).astype(int)
        counts = np.bincount(bins, minlength=10)
        sums += weight * np.array([counts, np.bincount(bins, scores, 10), counts * (label == "high")])
    total, score, truth = sums[:, sums[0] > 0]
    return total / total.sum(), score / total, truth / total


def calibration_error(weights, scores, truths):
    return float(weights @ np.abs(scores - truths))


def alerts(results, sensitivity="normal"):
    """False alerts, the hours of rest that they came in, and each task's delay (infinite if missed)."""
    false, hours, delays = 0, 0.0, []
    for result in results:
        raised = result.overloads(sensitivity)
        for start, end, label in result.trial.stages:
            # A replay's warm-up is not scored, but an alert in it counts.
            start = 0 if result.trial.baseline and len(result.trial.stages) == 1 else start
            within = [t - start for t in raised if start <= t < end]
            if label == "low":
                false, hours = false + len(within), hours + (end - start) / 3600
            else:
                delays.append(min(within, default=np.inf))
    return false, hours, np.array(delays)
