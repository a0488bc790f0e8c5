"""A chain of TFLite's int8 FULLY_CONNECTED, rounded as LiteRT's reference kernel does."""

from ulab import numpy as np

from . import constants as c


class Network:
    def __init__(self, name: str) -> None:
        self._model = model = c.MODELS[name]
        self._weights = [
            np.frombuffer(weights, dtype=np.int8).reshape((len(bias), len(weights) // len(bias)))
            for weights, bias, *_ in model["layers"]
        ]

    def steps(self, steps: np.ndarray) -> np.ndarray:
        """Steps count from their zero, and are held as floats."""
        for i, (_, biases, multiplier, drop, low, high) in enumerate(self._model["layers"]):
            # The export checks that these sums stay below 2^24, where a float32 is exact.
            steps, half = np.dot(self._weights[i], steps), 1 << (drop - 1)
            for k, bias in enumerate(biases):
                steps[k] = min(max(((int(steps[k]) + bias) * multiplier + half) >> drop, low), high)
        return steps

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        model = self._model
        steps = np.clip(np.around(inputs / model["input_scale"]), *model["input_range"])
        return self.steps(steps) * model["output_scale"]
