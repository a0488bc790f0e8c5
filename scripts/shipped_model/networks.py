"""Fits a small network to one signal's examples."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from cogrig.core.signals import Floats
from cogrig.portable.inputs import INPUT_LIMIT
from cogrig_host.training.methods.interface import FloatModel
from cogrig_host.training.tflite import DenseLayer

_BATCH, _DRAWN = 512, 600_000


class Examples(NamedTuple):
    inputs: Floats
    targets: NDArray[np.intp]
    weights: Floats

    @classmethod
    def join(cls, parts: Sequence[Examples]) -> Examples:
        return cls(*(np.concatenate(each) for each in zip(*parts, strict=True)))


class Shape(NamedTuple):
    networks: int
    """Those that are averaged. Side by side, they are one wider network."""
    units: int
    penalty: float
    most_odds: float
    """The most that the signal can add to the log-odds, or take from them."""


def _fit_one(examples: Examples, shape: Shape, seed: int) -> MLPClassifier:
    """Examples are drawn by their weight. Ever larger batches settle the fit, as a falling step would."""
    chance, inputs = (
        np.random.default_rng(seed),
        np.clip(examples.inputs, -INPUT_LIMIT, INPUT_LIMIT).astype(np.float32),
    )
    network = MLPClassifier((shape.units,), learning_rate_init=0.006, shuffle=False, random_state=seed)
    for batch in (_BATCH // 2, 4 * _BATCH):
        drawn = chance.choice(len(inputs), _DRAWN // 2, p=examples.weights / examples.weights.sum())
        network.set_params(batch_size=batch, alpha=shape.penalty * batch)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.partial_fit(inputs[drawn], examples.targets[drawn], classes=[0, 1])
    return network


def fit_network(examples: Examples, shape: Shape) -> FloatModel:
    fitted = [_fit_one(examples, shape, seed) for seed in range(shape.networks)]
    weights = np.vstack([each.coefs_[0].T for each in fitted]).astype(float)
    bias = np.concatenate([each.intercepts_[0] for each in fitted]).astype(float)
    odds = np.concatenate([each.coefs_[1][:, 0] for each in fitted]) / len(fitted)
    odds_bias = np.mean([each.intercepts_[1][0] for each in fitted])
    # A rectified unit may be scaled at will. Giving all the same range spends the int8 steps well.
    outputs = np.maximum(np.clip(examples.inputs[::7], -INPUT_LIMIT, INPUT_LIMIT) @ weights.T + bias, 0)
    ranges = np.quantile(outputs, 0.9995, axis=0)
    matters = np.abs(odds) * outputs.std(axis=0) > 0.004
    scales, halves = ranges[matters], np.array([-0.5, 0.5])
    hidden = DenseLayer(weights[matters] / scales[:, None], bias[matters] / scales, 1.0)
    odds_bias += odds[~matters] @ outputs[:, ~matters].mean(axis=0)
    return FloatModel(
        np.outer(halves, odds[matters] * scales),
        halves * odds_bias,
        INPUT_LIMIT,
        shape.most_odds / 2,
        (hidden,),
    )
