"""Finds heart beats in ADC counts, cheaply enough to do in Python for every sample.

A beat is a peak in the smoothed size of the slope that reaches half the height of the recent ones.
"""

_SLOPE_HZ = 55
"""A difference over one cycle of this all but cancels 50 and 60 Hz."""


class Beats:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._recent = [0] * max(round(rate / _SLOPE_HZ), 1)
        self._smoothing = max(rate // 25, 1)
        self.restart()

    def restart(self) -> None:
        self._seen = self._slot = self._size = self._usual = self._peak = self._peak_age = 0
        self._beat_age: int | None = None

    def __call__(self, counts: list[int]) -> list[tuple[float, float]]:
        """For each beat found, in seconds: the interval that it ends, and how long ago it was."""
        found, rate = [], self._rate
        for i, count in enumerate(counts):
            slope = abs(count - self._recent[self._slot]) if self._seen >= len(self._recent) else 0
            self._recent[self._slot], self._slot = count, (self._slot + 1) % len(self._recent)
            self._size += slope - self._size // self._smoothing
            if self._seen < 2 * rate:
                self._seen, self._usual = self._seen + 1, max(self._usual, self._size)
            elif interval := self._follow():
                found.append((interval / rate, (self._peak_age + len(counts) - i) / rate))
        return found

    def _follow(self) -> int:
        """Take one sample's size. Returns an interval in samples once its beat is certain, and else 0."""
        rate, interval = self._rate, 0
        self._peak_age = min(self._peak_age + 1, 10 * rate)
        if self._beat_age is not None:
            self._beat_age = min(self._beat_age + 1, 10 * rate)
        if self._size > max(self._peak, self._usual // 2):
            self._peak, self._peak_age = self._size, 0
        elif self._peak and self._peak_age >= rate // 4:
            interval = 0 if self._beat_age is None else self._beat_age - self._peak_age
            self._usual += (min(self._peak, 2 * self._usual + 8) - self._usual) // 4
            self._beat_age, self._peak = self._peak_age, 0
        elif self._peak_age > 3 * rate // 2:
            # Nothing has reached the threshold for longer than a slow beat, so it sinks.
            self._usual -= self._usual // rate + (self._usual > 0)
        return interval
