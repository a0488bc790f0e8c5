"""One signal's log-odds, averaged over the last few seconds."""

from __future__ import annotations

import math

import numpy as np

from cogrig.signals import TICKS_PER_SECOND, Floats

# Seconds averaged, and seconds that the average outlives the signal. With the features' own windows,
# a change takes over within 10 s. EEG must ride out a blink, which spoils well over a second of windows.
TIMING = {"eeg": (8.0, 2.5), "heart": (6.0, 1.0), "skin": (6.0, 1.0), "pulse": (6.0, 1.0)}
_LEAST_TICKS = 2 * TICKS_PER_SECOND


class Evidence:
    def __init__(self, signal: str, labels: int) -> None:
        window, hold = (round(seconds * TICKS_PER_SECOND) for seconds in TIMING[signal])
        self._logits = np.zeros((window, labels))
        self._shares = np.zeros(window)
        """Each tick's quality, over the window's length."""
        self._qualities = [0.0] * window
        self._hold = hold
        self._tick = self._last_usable = 0
        self._weight: float | None = None
        """Kept for as long as the qualities stay the same."""

    def add(self, logits: Floats | None, quality: float) -> None:
        self._tick += 1
        window = len(self._qualities)
        slot = self._tick % window
        if self._qualities[slot] != quality:
            self._qualities[slot], self._shares[slot], self._weight = quality, quality / window, None
        if logits is not None:
            self._logits[slot] = logits
            self._last_usable = self._tick

    @property
    def is_fed(self) -> bool:
        """Whether the latest tick was usable."""
        return self._last_usable == self._tick

    def weigh(self) -> tuple[Floats, float] | None:
        """The mean logits times their weight, and that weight (0-1); None if they are too few or too old."""
        if self._weight is None:
            enough = len(self._qualities) - self._qualities.count(0.0) >= _LEAST_TICKS
            self._weight = math.fsum(self._qualities) / len(self._qualities) if enough else 0.0
        if not self._weight or self._tick - self._last_usable > self._hold:
            return None
        return self._shares.dot(self._logits), self._weight
