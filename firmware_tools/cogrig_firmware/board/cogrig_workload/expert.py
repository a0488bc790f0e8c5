"""One signal's part in a decision: its model's answers, averaged over the last few seconds."""

from ulab import numpy as np

from . import constants as c
from .eeg import Eeg
from .heart import Heart
from .model import ByRegion, ByRow, Dense
from .rest import Rest


class Expert:
    def __init__(self, signal: str, source: Eeg | Heart) -> None:
        self.source, self.rest = source, Rest(signal, *source.values.shape)
        self.layout = ByRegion() if "regions" in c.MODELS[signal] else ByRow(signal)
        self._model = Dense(signal)
        window, self._hold = [round(seconds * c.TICKS_PER_SECOND) for seconds in c.TIMING[signal]]
        self._answers, self._qualities = np.zeros((len(c.LABELS), window)), np.zeros(window)
        self._slot = self._usable = 0
        self.idle = self._hold + 1
        """Ticks since one was usable."""
        self.ready = False
        """Whether it has a baseline."""

    def gather(self) -> None:
        self.rest.gather(self.source.values, self.source.weights)

    def adopt(self) -> None:
        self.rest.adopt()
        self.ready = self.layout.quality(self.rest.weights) > 0

    def update(self) -> np.ndarray | None:
        """The mean logits times their weight; None if they are too few or too old."""
        weights = self.source.weights * self.rest.weights
        quality = 0 if self.rest.far else self.layout.quality(weights)
        self._slot = slot = (self._slot + 1) % len(self._qualities)
        self._usable += int(quality > 0) - int(self._qualities[slot] > 0)
        self._qualities[slot] = quality
        self.idle = 0 if quality else min(self.idle, self._hold) + 1
        if quality:
            inputs = self.layout.inputs(self.source.values - self.rest.values, weights)
            for label, step in enumerate(self._model(inputs)):
                self._answers[label, slot] = step
        if self.idle > self._hold or self._usable < c.LEAST_TICKS:
            return None
        return np.dot(self._answers, self._qualities) * (self._model.output_scale / len(self._qualities))
