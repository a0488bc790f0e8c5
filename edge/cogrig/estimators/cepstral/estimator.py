"""From the ECG to a state, once a second: features, principal components, then a linear SVM."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from cogrig.baseline.estimator_baseline import EstimatorBaseline, Reference, offer_heart
from cogrig.calibration.bundle import Calibration
from cogrig.calibration.inference import Model
from cogrig.core.readings import Cepstral
from cogrig.core.signals import Floats
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.cepstral.features import FEATURES, Cycles, differential
from cogrig.estimators.interface import CalibrationParts, PerInput, decide, unusable_baseline

INPUT_LIMIT = 8.0
LEAST_REST_CYCLES = 10
_WINDOW_S = 12.0
_STALE_S = 3.0
_FEWEST_CYCLES = 2


def standardise(features: Floats, centre: Floats, spread: Floats) -> Floats:
    return np.clip((features - centre) / spread, -INPUT_LIMIT, INPUT_LIMIT)


def least_margins(margins: Floats, labels: int) -> Floats:
    """From one margin for each pair (i, j), positive for i, each label's worst against any other."""
    worst = [math.inf] * labels
    for (i, j), margin in zip(combinations(range(labels), 2), margins.tolist(), strict=True):
        worst[i], worst[j] = min(worst[i], margin), min(worst[j], -margin)
    return np.array(worst)


def _summarise(cycles: Sequence[Floats]) -> Reference:
    return {"cycle": np.mean(cycles, axis=0).ravel()} if len(cycles) >= LEAST_REST_CYCLES else {}


class CepstralEstimator:
    reading = Cepstral

    def __init__(self, calibration: Calibration | None, models: Mapping[str, Model] | None = None) -> None:
        self._calibration, self._models = calibration, models
        self._resting = PerInput(Cycles)
        self.baseline = EstimatorBaseline(_summarise)
        self._recent: deque[tuple[float, Floats]] = deque()

    def rest(self, vitals: Vitals) -> None:
        found = cycles.update(vitals) if (cycles := self._resting.of(vitals)) else []
        self.baseline.give(vitals.exertion.movement, [] if vitals.exertion.explains_heart else found)

    def start(self, vitals: Vitals) -> None:
        self._cycles = Cycles(vitals)
        trained = CalibrationParts("cepstral", self._calibration, self._models)
        self._manifest, labels = trained.manifest, len(trained.manifest.labels)
        self._centre, self._spread = trained.array("inputs", 2, FEATURES)
        trained.check(self._spread.min() > 0)
        self._pca = trained.model("pca", FEATURES)
        self._svm = trained.model("svm", self._pca.shape[1], labels * (labels - 1) // 2)
        if not self.baseline.settle():
            raise unusable_baseline("cepstral", f"{LEAST_REST_CYCLES} steady heartbeats")

    def update(self, t: float, vitals: Vitals) -> Sequence[Cepstral]:
        cycles, rest = self._cycles.update(vitals), self.baseline.reference
        if self.baseline.taking:
            offer_heart(self.baseline, vitals, cycles, vitals.heart is not None)
        if not rest:
            return (Cepstral(t, reason="no_baseline"),) if t.is_integer() else ()
        if vitals.exertion.explains_heart:
            self._recent.clear()
            return (Cepstral(t, reason="exertion"),) if t.is_integer() else ()
        for cycle in cycles:
            self._recent.append((t, differential(cycle, rest["cycle"].reshape(cycle.shape))))
        return (self._decide(t),) if t.is_integer() else ()

    def _decide(self, t: float) -> Cepstral:
        while self._recent and self._recent[0][0] <= t - _WINDOW_S:
            self._recent.popleft()
        if len(self._recent) < _FEWEST_CYCLES or t - self._recent[-1][0] > _STALE_S:
            return Cepstral(t, reason="no_steady_beat")
        inputs = standardise(
            np.mean([features for _, features in self._recent], axis=0), self._centre, self._spread
        )
        margins = least_margins(self._svm(self._pca(inputs)), len(self._manifest.labels))
        return Cepstral(t, *decide(self._manifest, margins.tolist()))
