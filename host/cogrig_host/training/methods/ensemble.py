"""Fits the `ensemble` voters."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from cogrig.calibration.bundle import Calibration
from cogrig.core.signals import Floats
from cogrig.engine.playback import analyse
from cogrig.estimators.ensemble.estimator import EnsembleEstimator
from cogrig.estimators.ensemble.features import BANDS, BandFeatures, choose_montage
from cogrig_host.training.methods.interface import Fitted, FloatModel, calibration_of, one_montage, require
from cogrig_host.training.segments import Segment

MAX_EXEMPLARS = 1024
_LEAST_EXAMPLES = 50
_MOST_DIMENSIONS = 40
_NEIGHBOURS = 15
_COMPONENTS = 2
_SHRINKAGE = 0.3
_STEPS = 24.0
"""Int8 steps to one standard deviation within a label."""
_MIXTURE_FLOOR = 1.0
"""Added to each component's variance, since overlapping windows are far fewer than they look."""
_PARZEN_WIDTH = 1.0
_INPUT_LIMIT = 5.0


@dataclass(frozen=True, eq=False)
class Measured:
    segment: Segment
    montage: tuple[str, ...]
    features: Floats
    """(usable ticks, features)"""


def measure(segment: Segment) -> Measured:
    montage: tuple[str, ...] = ()
    bands, found = None, []
    for vitals in analyse(segment.source(), segment.mains):
        montage = montage or choose_montage(vitals)
        bands = bands or BandFeatures(vitals, montage)
        if (features := bands.update(vitals)) is not None:
            found.append(features)
    return Measured(segment, montage, np.reshape(found, (len(found), len(montage) * BANDS)))


def _whitening(groups: Sequence[Floats]) -> Floats:
    """The matrix after which Euclidean distance is Mahalanobis distance, in int8 steps."""
    within = np.mean([np.cov(group.T) for group in groups], axis=0)
    within = (1 - _SHRINKAGE) * within + _SHRINKAGE * np.diag(np.diag(within)) + 1e-6 * np.eye(len(within))
    variances, axes = np.linalg.eigh(within)
    matrix: Floats = _STEPS * (axes / np.sqrt(variances)) @ axes.T
    if len(matrix) > _MOST_DIMENSIONS:
        spread = np.cov(
            np.concatenate([_thinned(group, _LEAST_EXAMPLES * 4) for group in groups]) @ matrix.T,
            rowvar=False,
        )
        matrix = np.linalg.eigh(spread)[1][:, -_MOST_DIMENSIONS:].T @ matrix
    return matrix


def _thinned(points: Floats, count: int) -> Floats:
    return points.take(np.linspace(0, len(points) - 1, count).round().astype(np.intp), axis=0)


def mixture_of(points: Floats) -> GaussianMixture:
    mixture = GaussianMixture(_COMPONENTS, reg_covar=_MIXTURE_FLOOR * _STEPS**2, max_iter=200, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mixture.fit(points)


def _voters(groups: Sequence[Floats]) -> dict[str, Floats]:
    """Every label gets as many exemplars, so that the neighbours' vote is not one on recording length."""
    count = min(MAX_EXEMPLARS // len(groups), *map(len, groups))
    mixtures = [mixture_of(group) for group in groups]
    factors = np.concatenate([mixture.precisions_cholesky_ for mixture in mixtures])
    scales = np.abs(factors).max(axis=1) / 127
    targets = np.arange(len(groups), dtype=float)
    return {
        "exemplars": np.concatenate([_thinned(group, count) for group in groups]),
        "exemplar_labels": targets.repeat(count),
        "k": np.array([float(min(_NEIGHBOURS, count))]),
        "width": np.array([_PARZEN_WIDTH * _STEPS]),
        "weights": np.concatenate([mixture.weights_ for mixture in mixtures]),
        "means": np.concatenate([mixture.means_ for mixture in mixtures]),
        "factors": factors / scales[:, None, :],
        "factor_scales": scales,
        "component_labels": targets.repeat(_COMPONENTS),
    }


def fit(
    measured: Sequence[Measured], levels: Mapping[str, float], start_from: Calibration | None, general: bool
) -> Fitted:
    montage = one_montage([each.montage for each in measured])
    groups = [np.concatenate([m.features for m in measured if m.segment.label == label]) for label in levels]
    for label, group in zip(levels, groups, strict=True):
        require(len(group), _LEAST_EXAMPLES, label, "tenths of a second")
    centre = np.mean([group.mean(axis=0) for group in groups], axis=0)
    matrix = _whitening(groups)
    whiten = FloatModel(matrix, np.zeros(len(matrix)), _INPUT_LIMIT, 127.0)
    floats = {"centre": centre} | _voters([np.array([whiten(x) for x in group - centre]) for group in groups])
    int8: dict[str, NDArray[Any]] = {
        name: np.rint(floats[name]).astype(np.int8)
        for name in ("exemplars", "exemplar_labels", "means", "factors", "component_labels")
    }
    segments = [each.segment for each in measured]
    calibration = calibration_of("ensemble", segments, levels, montage, {"whiten": whiten}, floats | int8)
    unrounded = replace(calibration, arrays=floats)
    return Fitted(calibration, {"float": lambda: EnsembleEstimator(unrounded, {"whiten": whiten})})
