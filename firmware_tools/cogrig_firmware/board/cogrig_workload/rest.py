"""One signal's resting level: how it is taken, how it follows slow drift, and when the signal has left it."""

from ulab import numpy as np

from . import constants as c
from .model import column


class Rest:
    def __init__(self, signal: str, rows: int, columns: int) -> None:
        self._signal = signal
        self._totals, self._counts = np.zeros((rows, columns)), np.zeros(rows)
        self._taken, self._change = np.zeros((rows, columns)), np.zeros((rows, columns))
        self._known, self._seconds = np.zeros(rows), np.zeros(rows)
        self.values, self.weights = np.zeros((rows, columns)), np.zeros(rows)
        self.far = False

    def gather(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Take one tick of rest."""
        self._totals += values * column(weights)
        self._counts += weights

    def enough(self) -> np.ndarray:
        """1 for each row that has had enough usable rest."""
        return np.array(self._counts >= c.LEAST_USABLE_S * c.TICKS_PER_SECOND, dtype=np.float)

    def adopt(self) -> None:
        """Give each row that has no level yet the mean of what was gathered, if that is enough."""
        for i, enough in enumerate(self.enough()):
            if enough and not self._known[i]:
                self.values[i] = self._taken[i] = self._totals[i] / self._counts[i]
                self.weights[i] = self._known[i] = 1

    def discard(self) -> None:
        self._totals[:] = 0
        self._counts[:] = 0

    def follow(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Take one second in which the wearer is at ease."""
        # Subtracted first, so that a step of a 300th is not lost in a float32's last digits.
        drift = self.values - self._taken
        drift += (values - self.values) * column(weights * self.weights / c.FOLLOW_S)
        if self._signal == "eeg":
            gain = column(np.mean(drift, axis=1))
            drift = np.clip(drift - gain, -c.SHAPE_LIMIT, c.SHAPE_LIMIT)
            drift += np.clip(gain, -c.GAIN_LIMIT, c.GAIN_LIMIT)
        else:
            low, high = c.DRIFT_LIMITS[self._signal]
            drift = np.minimum(np.maximum(drift, np.array(low)), np.array(high))
        drift += self._taken
        self.values[:] = drift

    def compare(self, values: np.ndarray, weights: np.ndarray, loaded: np.ndarray) -> None:
        """Take one second, and renew `far` and `weights`. `loaded` is the change that calibration found."""
        seen = np.array(weights * self._known > 0, dtype=np.float)
        # What a row was like before it dropped out counts for less and less.
        self._seconds[:] = np.clip(self._seconds + 1.5 * seen - 0.5, 0, c.SMOOTH_S)
        surprise = values - self.values
        surprise -= self._change
        surprise *= column(seen / np.maximum(self._seconds, 1))
        self._change += surprise
        judged = [i for i in range(len(seen)) if seen[i] and self._seconds[i] >= c.LEAST_SEEN_S]
        distance = None
        if self._signal == "eeg":
            squares = np.minimum(
                np.mean(self._change**2, axis=1), np.mean((self._change - loaded) ** 2, axis=1)
            )
            reaches = np.sqrt(squares) / c.EEG_REACH
            for i, reach in enumerate(reaches):
                self.weights[i] = (
                    self._known[i] if reach < c.STRAY or self._seconds[i] < c.LEAST_SEEN_S else 0
                )
            if judged:
                middle = sorted([reaches[i] for i in judged])[(len(judged) - 1) // 2]
                distance = middle if len(judged) >= c.MANY else middle / c.STRAY
        elif 0 in judged:
            distance = max([self._change[0, 0] / reach for reach in c.REACH[self._signal]])
        if distance is not None:
            self.far = distance > (c.BACK if self.far else 1)
        elif not np.any(self._seconds):
            self.far = False
