"""Heart rate and its variability, from RR intervals.

Times are whole microseconds before the latest beat, so they stay small and exact however long the board runs.
"""

import math

from ulab import numpy as np

from . import constants as c
from .baseline import Measurement

_US = 1_000_000
_TICK_US = _US // c.TICKS_PER_SECOND


class Heart:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._beats: list[list[int]] = []
        """Age and interval, oldest first."""
        self._since = self._count = self._repeats = 0
        self._fresh = False
        self._latest: Measurement | None = None

    def beat(self, interval: float, ago: float) -> None:
        rr, since = round(min(interval, 100) * _US), round(ago * _US) - _TICK_US
        self._repeats = self._repeats + 1 if self._beats and self._beats[-1][1] == rr else 1
        self._count = min(self._count + 1, c.REMEMBERED_BEATS)
        for each in self._beats:
            each[0] += self._since - since
        self._beats.append([0, rr])
        while self._beats[0][0] >= c.VARIABILITY_WINDOW_US or len(self._beats) > c.REMEMBERED_BEATS:
            self._beats.pop(0)
        self._since, self._fresh = since, True

    def update(self) -> Measurement | None:
        """Its rows are the rate and the variability."""
        self._since = min(self._since + _TICK_US, 2 * c.VARIABILITY_WINDOW_US)
        stuck = self._repeats >= self._count >= c.STUCK_BEATS
        if self._fresh or self._since > c.STALE_US:
            self._latest = None
        if self._fresh and not stuck and self._since <= c.STALE_US:
            self._summarise()
        self._fresh = False
        return self._latest

    def _summarise(self) -> None:
        """Missed, extra and premature beats are left out."""
        latest = sorted([rr for _, rr in self._beats[-c.TYPICAL_BEATS :]])
        twice_typical = latest[len(latest) // 2] + latest[(len(latest) - 1) // 2]
        covered = recent = within = steps = 0
        squares, before = 0.0, None
        for beat in self._beats:
            age, rr = beat
            odd = 100 * abs(2 * rr - twice_typical) >= c.ODD_BEAT_PERCENT * twice_typical
            if odd or not c.SHORTEST_RR_US < rr < c.LONGEST_RR_US:
                continue
            if age < c.COVERAGE_WINDOW_US:
                covered += rr
            if age < c.RATE_WINDOW_US:
                recent, within = recent + 1, within + rr
            if before and 2 * (before[0] - age) < 3 * rr:
                steps, squares = steps + 1, squares + float(rr - before[1]) ** 2
            before = beat
        if recent >= 2 and 2 * covered >= c.COVERAGE_WINDOW_US:
            rmssd = math.sqrt(squares / steps) if steps >= 3 else 0
            rate = c.RATE_FACTOR * math.log(60.0 * _US * recent / within)
            values = np.array([[rate], [math.log((rmssd + c.RMSSD_FLOOR_US) / _US)]])
            quality = min(covered / c.COVERAGE_WINDOW_US, 1.0)
            self._latest = Measurement(values, np.array([quality, quality if steps >= 3 else 0]))
