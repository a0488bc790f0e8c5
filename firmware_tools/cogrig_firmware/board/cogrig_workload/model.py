"""From a signal's change from rest to its int8 model's answer."""

import math

from ulab import numpy as np

from . import constants as c


def column(values: np.ndarray) -> np.ndarray:
    return values.copy().reshape((len(values), 1))


class Dense:
    """TFLite's int8 FULLY_CONNECTED, rounded as LiteRT's reference kernel does. Steps count from zero."""

    def __init__(self, signal: str) -> None:
        model = c.MODELS[signal]
        self._bias, self._multiplier, self._drop = model["bias"], model["multiplier"], model["drop"]
        weights = np.frombuffer(model["weights"], dtype=np.int8)
        self._weights = weights.reshape((len(self._bias), len(weights) // len(self._bias)))
        self._input_scale, self.output_scale = model["input_scale"], model["output_scale"]
        self._input_range, self._output_range = model["input_range"], model["output_range"]

    def __call__(self, inputs: np.ndarray) -> list[int]:
        inputs /= self._input_scale
        # The export checks that these sums stay below 2^24, where a float32 is exact.
        sums = np.dot(self._weights, np.clip(np.around(inputs), *self._input_range))
        (low, high), half = self._output_range, 1 << (self._drop - 1)
        return [
            min(max(((int(sums[i]) + bias) * self._multiplier + half) >> self._drop, low), high)
            for i, bias in enumerate(self._bias)
        ]


class ByRow:
    """One input for each row and column, measured from midway between the labels."""

    def __init__(self, signal: str) -> None:
        model = c.MODELS[signal]
        self._centre, self._trained = np.array(model["centre"]), np.array(model["trained"])
        self._montage = model["montage"]
        self.loaded = 2 * self._centre

    def inputs(self, change: np.ndarray, weights: np.ndarray) -> np.ndarray:
        change -= self._centre
        bounded = np.clip(change, -c.INPUT_LIMIT, c.INPUT_LIMIT)
        bounded *= column(weights)
        return bounded.flatten()

    def quality(self, weights: np.ndarray) -> float:
        if not self._montage:
            return float(weights[0])
        used = weights * self._trained
        enough = 100 * int(np.sum(used > 0)) >= c.FEWEST_CHANNELS_PERCENT * self._montage
        return math.sqrt(np.sum(used) / self._montage) if enough else 0.0


class ByRegion:
    """EEG from any montage: the mean of all channels, each region's departure from it, and its presence."""

    loaded = 0

    def __init__(self) -> None:
        self._members = np.array(c.MODELS["eeg"]["regions"])
        self._bands = len(c.BAND_EDGES) - 1
        self._inputs = np.zeros(self._bands + len(self._members) * (self._bands + 1))

    def inputs(self, change: np.ndarray, weights: np.ndarray) -> np.ndarray:
        inputs, bands, regions = self._inputs, self._bands, len(self._members)
        bounded = np.clip(change, -c.REGION_LIMIT, c.REGION_LIMIT)
        bounded *= column(weights)
        overall = np.sum(bounded, axis=0) / np.sum(weights)
        totals, pooled = np.dot(self._members, weights), np.dot(self._members, bounded)
        present = np.array(totals > 0, dtype=np.float)
        pooled /= column(np.maximum(totals, 1e-9))
        pooled -= overall
        pooled *= column(present)
        inputs[:bands] = overall / 2
        inputs[bands:-regions] = pooled.flatten()
        inputs[-regions:] = present * c.REGION_PRESENCE
        return inputs

    def quality(self, weights: np.ndarray) -> float:
        return math.sqrt(np.sum(weights) / len(weights))
