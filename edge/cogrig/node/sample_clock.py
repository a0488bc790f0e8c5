"""Tells the sample time of this very moment, which the latest tick only approaches."""

from __future__ import annotations

import time
from collections import deque

from cogrig.sensors.clock import lower_edge

Point = tuple[float, float]
"""A moment on the monotonic clock, and a sample time that had been reached by then."""

_MEMORY_S, _LEAST_S, _MOST_POINTS = 30.0, 1.0, 3000
_ROUND_SPEED = 0.003


class SampleClock:
    """Samples are never early and often late, so the promptest of them show the clock best."""

    def __init__(self, speed: float | None = None) -> None:
        """Without a `speed`, it is measured: a recording may be played at any."""
        self._speed = speed
        self._points: deque[Point] = deque(maxlen=_MOST_POINTS)

    def reached(self, t: float) -> None:
        self._points.append((time.monotonic(), t))

    def read(self) -> tuple[float, float] | None:
        """The sample time and its pace; None until samples have been coming for a second."""
        oldest = time.monotonic() - _MEMORY_S
        points = [point for point in self._points.copy() if point[0] > oldest]
        if not points or points[-1][0] - points[0][0] < _LEAST_S:
            return None
        speed = self._speed or -lower_edge([(moment, -t) for moment, t in points])
        # Over a long block, the slope's own small error would outgrow that of the offset.
        if abs(round(speed, 1) - speed) < _ROUND_SPEED * speed:
            speed = round(speed, 1)
        origin = max(t - speed * moment for moment, t in points)
        return origin + speed * time.monotonic(), speed
