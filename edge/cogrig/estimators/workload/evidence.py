"""One signal's log-odds, averaged over the last few seconds."""

from __future__ import annotations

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
        self._qualities = np.zeros(window)
        self._hold = hold
        self._tick = self._last_usable = 0

    def add(self, logits: Floats | None, quality: float) -> None:
        self._tick += 1
        slot = self._tick % len(self._qualities)
        self._qualities[slot] = quality
        if logits is not None:
            self._logits[slot] = logits
            self._last_usable = self._tick

    @property
    def is_fed(self) -> bool:
        """Whether the latest tick was usable."""
        return self._last_usable == self._tick

    def weigh(self) -> tuple[Floats, float] | None:
        """The mean logits times their weight, and that weight (0-1); None if they are too few or too old."""
        if self._tick - self._last_usable > self._hold or np.count_nonzero(self._qualities) < _LEAST_TICKS:
            return None
        window = len(self._qualities)
        return self._qualities @ self._logits / window, float(self._qualities.sum()) / window
