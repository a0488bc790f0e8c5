"""Test vectors: what a calibration's models gave where it was made, for the node to compare with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cogrig.calibration.bundle import Calibration, Vector
from cogrig.calibration.inference import Int8Model
from cogrig.core.errors import Refused

_COUNT = 4
_STEPS = 2
"""How far two runtimes' kernels may differ in an output, by rounding."""


def with_vectors(calibration: Calibration) -> Calibration:
    """Vectors that it already has are kept."""
    vectors, random = dict(calibration.vectors), np.random.default_rng(0)
    for name in sorted(calibration.models.keys() - vectors.keys()):
        model = Int8Model(calibration.models[name])
        # Small inputs too, since large ones can drive every output to its limit.
        inputs = [random.integers(-size, size, model.shape[0]) for size in 128 // 3 ** np.arange(_COUNT)]
        vectors[name] = tuple(Vector(x.tolist(), model.steps(x).tolist()) for x in inputs)
    return replace(calibration, vectors=vectors)


def check_vectors(calibration: Calibration) -> None:
    for name, content in calibration.models.items():
        model, vectors = Int8Model(content), calibration.vectors.get(name)
        if not vectors:
            raise Refused("test_vector", f"Its model {name} has no test vector. Train it again.")
        for vector in vectors:
            fits = (len(vector.input), len(vector.output)) == model.shape
            if not fits or np.abs(model.steps(np.array(vector.input)) - vector.output).max() > _STEPS:
                raise Refused(
                    "test_vector", f"Its model {name} does not give its test vector's result. Train it again."
                )
