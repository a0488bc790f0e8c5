"""Multinomial logistic regression that shrinks towards given weights, which scikit-learn's cannot."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax

from cogrig.signals import Floats


def fit_logistic(
    inputs: Floats, targets: NDArray[np.intp], importance: Floats, prior: Floats, penalty: float
) -> tuple[Floats, Floats]:
    """Weights (labels, inputs) and bias (labels,).

    They minimise the `importance`-weighted log loss plus `penalty / 2 * |weights - prior|^2`.
    """
    labels = len(prior)
    spread = 1 / np.sqrt(penalty)
    design = np.column_stack([inputs * spread, np.ones(len(inputs))])
    offset = inputs @ prior.T
    truth = np.eye(labels)[targets]

    def loss(flat: Floats) -> tuple[float, Floats]:
        theta = flat.reshape(labels, -1)
        log_p = log_softmax(design @ theta.T + offset, axis=1)
        gradient = ((np.exp(log_p) - truth) * importance[:, None]).T @ design
        gradient[:, :-1] += theta[:, :-1]
        return float(
            (theta[:, :-1] ** 2).sum() / 2 - importance @ (truth * log_p).sum(axis=1)
        ), gradient.ravel()

    start = np.zeros(labels * design.shape[1])
    theta = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12}).x.reshape(labels, -1)
    return prior + theta[:, :-1] * spread, theta[:, -1]
