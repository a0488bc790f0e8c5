"""Maps a device's sample clock on to the node's, from when its packets arrive.

A packet is never early, and is often late. So the fit is a line under the arrivals: the edge of their lower
convex hull that lies nearest to them on average. Bursts and stalls, which only add delay, do not move it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from itertools import takewhile

Point = tuple[float, float]
"""Device time, and how far the node's clock was ahead of it on arrival."""

_MEMORY_S = 300
_LEAST_FOR_DRIFT = 8
MOST_DRIFT = 0.025
"""A Polar H10's ECG runs up to 1.5 % slow."""
_WRONG_RATE = 0.08
_LEAST_STEP_S, _LEAST_EARLY_STEP_S, _SURE_STEP_S = 0.08, 0.25, 0.75


def _extend_hull(hull: list[Point], points: Iterable[Point]) -> list[Point]:
    """The lower convex hull, with points that lie further to the right."""
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def _middle_slope(hull: list[Point]) -> float:
    middle, i = (hull[0][0] + hull[-1][0]) / 2, 1
    while hull[i][0] < middle:
        i += 1
    return (hull[i][1] - hull[i - 1][1]) / (hull[i][0] - hull[i - 1][0])


def lower_edge(points: Iterable[Point]) -> float:
    """The slope of the line that lies under the points, and nearest to them."""
    return _middle_slope(_extend_hull([], points))


class Clock:
    """For one connection. Device time must rise from one packet to the next."""

    def __init__(self) -> None:
        self._points: deque[Point] = deque()
        """The promptest packet of each second."""
        self._hull: list[Point] = []
        self._unshifted: deque[Point] = deque(maxlen=6)
        self._best: Point | None = None
        self._best_lead = math.inf
        self._second_ends = -math.inf
        self._offset, self._drift = math.inf, 0.0
        self.pace: float | None = None
        """Device seconds per node second, once that can be told."""
        self.wrong_rate = False

    def at(self, device_t: float) -> float:
        """The node's time of a sample."""
        return device_t * (1 + self._drift) + min(self._offset, self._best_lead)

    def _lead(self, point: Point) -> float:
        return point[1] - self._drift * point[0]

    def observe(self, device_t: float, arrival: float, wrap_s: float) -> float:
        """Take the time of a packet's last sample. Return the seconds newly found to be lost uncounted.

        The device's counter cannot show a loss of `wrap_s`.
        """
        lost = 0.0
        if arrival >= self._second_ends:
            if self._best:
                lost = self._end_second(self._best, wrap_s)
            self._best_lead, self._second_ends = math.inf, arrival + 1
        if (lead := arrival - device_t - self._drift * device_t) < self._best_lead:
            self._best, self._best_lead = (device_t, arrival - device_t), lead
        return lost

    def _end_second(self, point: Point, wrap_s: float) -> float:
        self._unshifted.append(point)
        self._remember(point)
        self._judge_rate()
        step = self._step(wrap_s)
        if step:
            moved = len(self._points) - (2 if step > 0 else 1)
            for i in range(moved):
                self._points[i] = self._points[i][0], self._points[i][1] + step
            self._hull = _extend_hull([], self._points)
        if len(self._points) >= _LEAST_FOR_DRIFT:
            self._drift = min(max(_middle_slope(self._hull), -MOST_DRIFT), MOST_DRIFT)
            self.pace = 1 / (1 + self._drift)
        self._offset = min([y - self._drift * x for x, y in self._hull])
        return max(step, 0.0)

    def _remember(self, point: Point) -> None:
        points, hull = self._points, self._hull
        points.append(point)
        _extend_hull(hull, [point])
        if len(points) > _MEMORY_S:
            points.popleft()
            # Only the points above the first edge can come on to the hull.
            corner = hull[1]
            hull[:2] = _extend_hull([], [*takewhile(corner.__gt__, points), corner])

    def _step(self, wrap_s: float) -> float:
        """Packets that stay late by the same time were lost; ones that are early show the rest were late."""
        if len(self._points) < 2:
            return 0.0
        before, now = (self._lead(self._points[i]) - self._offset for i in (-2, -1))
        least = _LEAST_STEP_S if len(self._points) > _LEAST_FOR_DRIFT else _LEAST_EARLY_STEP_S
        if now < -least:
            return now
        late = min(before, now)
        if late < max(least, min(0.75 * wrap_s, _SURE_STEP_S)) or abs(now - before) > 0.05 + 0.02 * late:
            return 0.0
        whole = round(late / wrap_s) * wrap_s if wrap_s < 2 * late else math.inf
        return whole if abs(whole - late) < _LEAST_STEP_S else late

    def _judge_rate(self) -> None:
        """A loss or a stall spoils two of these paces. Only a wrong rate spoils all four."""
        points = list(self._unshifted)
        paces = [(b[0] - a[0]) / (sum(b) - sum(a)) for a, b in zip(points, points[2:], strict=False)]
        if not paces:
            return
        overall = (points[-1][0] - points[0][0]) / (sum(points[-1]) - sum(points[0]))
        if len(paces) == 4 and (min(paces) > 1 + _WRONG_RATE or max(paces) < 1 - _WRONG_RATE):
            self.wrong_rate = True
        elif all(abs(pace - 1) <= _WRONG_RATE for pace in paces[-2:]):
            self.wrong_rate, self.pace = False, overall
        if self.wrong_rate:
            self.pace = overall
            self._points, self._hull, self._drift = deque(points[-1:]), points[-1:], 0.0
