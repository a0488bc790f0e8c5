"""Tells the sample time of this very moment, which the latest tick only approaches."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence

Point = tuple[float, float]
"""A moment on the monotonic clock, and a sample time that had been reached by then."""

_MEMORY_S, _LEAST_S, _MOST_POINTS = 30.0, 1.0, 3000
_ROUND_SPEED = 0.003


def _upper_edge(points: Sequence[Point]) -> float:
    """The slope of the line that lies on top of the points, and nearest to them."""
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) < (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = (points[0][0] + points[-1][0]) / 2
    (x0, y0), (x1, y1) = next(hull[i - 1 : i + 1] for i in range(1, len(hull)) if hull[i][0] >= middle)
    return (y1 - y0) / (x1 - x0)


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
        speed = self._speed or _upper_edge(points)
        # Over a long block, the slope's own small error would outgrow that of the offset.
        if abs(round(speed, 1) - speed) < _ROUND_SPEED * speed:
            speed = round(speed, 1)
        origin = max(t - speed * moment for moment, t in points)
        return origin + speed * time.monotonic(), speed
