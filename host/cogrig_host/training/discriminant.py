"""Linear discriminants for `workload`, and how far blocks that they have not seen bear them out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from cogrig.core.signals import Floats

_DOUBTED, _BELIEVED = 0.8, 1.8
"""Standard errors by which the held-out blocks beat guessing."""
_LEAST_BLOCK_SPREAD = 0.25


class Layer(NamedTuple):
    weights: Floats
    """(labels, inputs)"""
    bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        logits: Floats = inputs @ self.weights.T + self.bias
        return logits


def fit_discriminant(examples: Sequence[Floats], targets: Sequence[int], labels: int, noise: Floats) -> Layer:
    """From each block's examples (count, inputs). Every label weighs the same, as does each of its blocks.

    `noise` is the covariance of what the examples cannot show, such as how rest drifts in the next hour.
    The logits add up to zero.
    """
    counts, sizes = Counter(targets), [len(each) for each in examples]
    inputs, target = np.vstack(examples), np.repeat(targets, sizes)
    shares = np.repeat([1 / (counts[t] * size) for t, size in zip(targets, sizes, strict=True)], sizes)
    means = (np.eye(labels)[target].T * shares) @ inputs
    scatter, middle = inputs - means[target], means.mean(axis=0)
    covariance = (scatter.T * shares) @ scatter / labels + noise
    weights = solve(covariance, (means - middle).T, assume_a="pos").T
    bias = -((means + middle) * weights).sum(axis=1) / 2
    return Layer(weights, bias - bias.mean())


def _block_shares(targets: Sequence[int]) -> Floats:
    counts = Counter(targets)
    return np.array([1 / (counts[target] * len(counts)) for target in targets])


def temperature(logits: Sequence[Floats], targets: Sequence[int], most: float) -> float:
    """The factor, up to `most`, that makes held-out blocks' logits (count, labels) true probabilities."""

    def loss(factor: float) -> float:
        each = [log_softmax(factor * z, axis=1)[:, t].mean() for z, t in zip(logits, targets, strict=True)]
        return -float(_block_shares(targets) @ each)

    return float(minimize_scalar(loss, bounds=(0, most), method="bounded", options={"xatol": most / 1000}).x)


def belief(logits: Sequence[Floats], targets: Sequence[int]) -> float:
    """From 0, if luck could have read the held-out blocks this well, to 1.

    A block counts once, since its seconds are not independent.
    """
    right = np.array([(z.argmax(axis=1) == t).mean() for z, t in zip(logits, targets, strict=True)])
    by_label: Mapping[int, float] = {t: right[np.equal(targets, t)].mean() for t in set(targets)}
    shares = _block_shares(targets)
    scatter = right - [by_label[t] for t in targets]
    variance = scatter @ scatter / max(len(right) - len(by_label), 1) + _LEAST_BLOCK_SPREAD**2
    lead = shares @ right - 1 / logits[0].shape[1]
    return float(np.interp(lead / np.sqrt(variance * shares @ shares), (_DOUBTED, _BELIEVED), (0, 1)))
