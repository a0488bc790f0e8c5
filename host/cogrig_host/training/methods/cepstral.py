"""Fits the `cepstral` method's principal components and SVM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.decomposition import PCA
from sklearn.svm import SVC

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats
from cogrig.engine.playback import analyse
from cogrig.estimators.cepstral.estimator import (
    INPUT_LIMIT,
    LEAST_REST_CYCLES,
    CepstralEstimator,
    standardise,
)
from cogrig.estimators.cepstral.features import FEATURES, KINDS, Cycles, differential
from cogrig_host.training.methods.interface import Fitted, FloatModel, calibration_of, require
from cogrig_host.training.segments import Segment, baseline_of, resting

_WINDOW_S, _STRIDE_S = 3.0, 0.5
"""Shorter than the node's window, so that a short recording gives varied examples."""
_LEAST_EXAMPLES = 8
_MOST_EXAMPLES = 4000
_COMPONENTS = 8
_SOFTNESS = 0.03
_MARGIN_LIMIT = 4.0
_WEIGHTS = {"real": 0.3, "complex": 1.0}
"""The complex cepstrum is the better one, here as in the paper, so it leads the principal components."""


@dataclass(frozen=True, eq=False)
class Measured:
    segment: Segment
    cycles: list[tuple[float, Floats]]
    """When each was found, and its coefficients."""


def measure(segment: Segment) -> Measured:
    cycles, found = None, []
    for vitals in analyse(segment.source(), segment.mains):
        cycles = cycles or Cycles(vitals)
        found += [(vitals.t, each) for each in cycles.update(vitals)]
    return Measured(segment, found)


def _rest(visit: Sequence[Measured], labels: Sequence[str]) -> Floats:
    by_segment = {each.segment: each for each in visit}
    segments = list(by_segment)
    parts = zip(resting(segments, labels), baseline_of(segments, labels), strict=False)
    cycles = [each for whole, part in parts for t, each in by_segment[whole].cycles if t <= part.duration]
    require(len(cycles), LEAST_REST_CYCLES, labels[0], "heartbeats in its first minute")
    rest: Floats = np.mean(cycles, axis=0)
    return rest


def _examples(measured: Sequence[Measured], labels: Sequence[str]) -> list[Floats]:
    """For each label, (windows, features). A visit without a usable rest is left out."""
    visits, found, failure = defaultdict(list), defaultdict(list), None
    for each in measured:
        visits[each.segment.wearer, each.segment.day].append(each)
    for visit in visits.values():
        try:
            rest = _rest(visit, labels)
        except CogrigError as error:
            failure = error
            continue
        for each in visit:
            times = np.array([t for t, _ in each.cycles])
            features = np.array([differential(cycle, rest) for _, cycle in each.cycles])
            for end in np.arange(_WINDOW_S, each.segment.duration, _STRIDE_S):
                if (inside := (times > end - _WINDOW_S) & (times <= end)).any():
                    found[each.segment.label].append(features[inside].mean(axis=0))
    if failure and not found:
        raise failure
    for label in labels:
        require(len(found[label]), _LEAST_EXAMPLES, label, "windows of heartbeats")
    return [
        np.array(found[label][:: 1 + len(found[label]) * len(labels) // _MOST_EXAMPLES]) for label in labels
    ]


def _layers(groups: Sequence[Floats], weights: Mapping[str, float]) -> dict[str, FloatModel]:
    """From standardised examples, with this weight on each kind of cepstrum."""
    used = np.repeat([weights.get(kind, 0.0) for kind in KINDS], FEATURES // len(KINDS))
    inputs = np.concatenate(groups) * used
    pca = PCA(_COMPONENTS, svd_solver="full").fit(inputs)
    components = pca.transform(inputs)
    targets = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    svm = SVC(kernel="linear", C=_SOFTNESS, class_weight="balanced").fit(components, targets)
    # With two labels scikit-learn's margin is positive for the second; with more, for the first of a pair.
    sign = -1 if len(groups) == 2 else 1
    limit = 1.5 * float(np.abs(components).max())
    return {
        "pca": FloatModel(pca.components_ * used, -pca.components_ @ pca.mean_, INPUT_LIMIT, limit),
        "svm": FloatModel(sign * svm.coef_, sign * svm.intercept_, limit, _MARGIN_LIMIT),
    }


def fit(
    measured: Sequence[Measured], levels: Mapping[str, float], start_from: Calibration | None, general: bool
) -> Fitted:
    groups = _examples(measured, list(levels))
    centre = np.mean([group.mean(axis=0) for group in groups], axis=0)
    spread = np.sqrt(np.mean([group.var(axis=0) for group in groups], axis=0)) + 1e-6
    groups = [standardise(group, centre, spread) for group in groups]
    segments, arrays = [each.segment for each in measured], {"inputs": np.array([centre, spread])}
    both = _layers(groups, _WEIGHTS)
    calibration = calibration_of("cepstral", segments, levels, (), both, arrays)
    rivals = {"float": partial(CepstralEstimator, calibration, both)}
    for kind in KINDS:
        alone = calibration_of("cepstral", segments, levels, (), _layers(groups, {kind: 1.0}), arrays)
        rivals[f"{kind} alone"] = partial(CepstralEstimator, alone)
    return Fitted(calibration, rivals)
