"""Recent durations, and their percentiles."""

from __future__ import annotations

import math
from collections import deque

from cogrig.sync.status import Spread

_KEPT = 600
"""A minute of ticks."""


class Meter:
    """One thread adds, and any may read."""

    def __init__(self) -> None:
        self._seconds: deque[float] = deque(maxlen=_KEPT)
        self.add = self._seconds.append

    def spread(self) -> Spread:
        ranked = sorted(self._seconds.copy())
        if not ranked:
            return Spread(None, None)
        return Spread(*(round(1000 * ranked[math.ceil(share * len(ranked)) - 1], 2) for share in (0.5, 0.99)))
