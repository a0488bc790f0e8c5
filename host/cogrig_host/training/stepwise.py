"""Stepwise linear regression: up, then down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cogrig.core.signals import Floats

T_LIMIT = 3.29
_BLOCKS_PER_TERM = 5
"""With far more candidates than blocks, some candidate always passes, until the fit is exact."""


class Equation(NamedTuple):
    terms: list[int]
    weights: Floats
    bias: float
    t_values: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return inputs[:, self.terms] @ self.weights + self.bias


def least_squares(inputs: Floats, targets: Floats, terms: list[int]) -> Equation:
    design = np.column_stack([inputs[:, terms], np.ones(len(inputs))])
    inverse = np.linalg.pinv(design)
    solution = inverse @ targets
    variance = ((targets - design @ solution) ** 2).sum() / (len(inputs) - len(solution))
    errors = np.sqrt(variance * (inverse**2).sum(axis=1)) + 1e-300
    return Equation(terms, solution[:-1], float(solution[-1]), (solution / errors)[:-1])


def stepwise(inputs: Floats, targets: Floats) -> Equation:
    """Add the best of the inputs (blocks, candidates) while its t passes the limit; then drop the worst."""
    candidates, left = inputs - inputs.mean(axis=0), targets - targets.mean()
    floor = 1e-8 * (candidates**2).sum(axis=0) + 1e-30
    terms: list[int] = []
    while len(terms) < max(len(inputs) // _BLOCKS_PER_TERM, 1) and left @ left > 1e-12 * (targets @ targets):
        norms = (candidates**2).sum(axis=0)
        explained = (left @ candidates) ** 2 / np.maximum(norms, floor) * (norms > floor)
        best = int(explained.argmax())
        if explained[best] * (len(inputs) - len(terms) - 2) <= T_LIMIT**2 * (left @ left - explained[best]):
            break
        terms.append(best)
        unit = candidates[:, best] / np.sqrt(norms[best])
        candidates, left = candidates - np.outer(unit, unit @ candidates), left - unit * (unit @ left)
    equation = least_squares(inputs, targets, terms)
    while terms and np.abs(equation.t_values).min() < T_LIMIT:
        terms = [term for i, term in enumerate(terms) if i != np.abs(equation.t_values).argmin()]
        equation = least_squares(inputs, targets, terms)
    return equation
