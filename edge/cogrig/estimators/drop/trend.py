"""One index over an outing: smoothed, set against its first five minutes, and watched for a rise.

Taken literally, the paper's rule counts any rise, and fires in every steady outing. Here a rise counts only
when it stands clear of how far the index has wandered so far.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import fmean, median, stdev

import numpy as np

from cogrig.estimators.drop.indices import HOP_S

_MINUTE = round(60 / HOP_S)
REFERENCE_MINUTES = 5
_MEDIAN_WINDOWS = 21
_LEVEL_MINUTES = 3
_LAG_MINUTES = 8
"""A minute joins the history this late, so that a rise under way does not pass for wander."""
_HISTORY_MINUTES = 120
_CLEAR, _STILL_CLEAR = 3.0, 1.5
"""In standard deviations of the wander: for a rise to begin, and to last."""
_PRIOR_WANDER, _PRIOR_MINUTES = 0.6, 4
"""Five minutes show little of slow wander. Until more is known, it is taken to be this share of the spread
of single windows, with the weight of this many minutes."""


class Trend:
    """Takes the logarithm of the index. After each update, `z` and `rising` are None if unknown."""

    def __init__(self, is_ratio: bool) -> None:
        """The z-score of a ratio is that of the ratio itself, as published."""
        self._published = math.exp if is_ratio else float
        self._latest: deque[float] = deque(maxlen=_MEDIAN_WINDOWS)
        self._level: deque[float] = deque(maxlen=_LEVEL_MINUTES * _MINUTE)
        self._first: list[tuple[float, float]] = []
        self._count = 0
        self._waiting: deque[float] = deque()
        self._history: deque[float] = deque(maxlen=_HISTORY_MINUTES)
        self._mean = self._spread = self._window_spread = self._usual = self._wander = 0.0
        self._risen = False
        self.z: float | None = None
        self.rising: bool | None = None

    def update(self, value: float | None) -> None:
        self.z = self.rising = None
        if value is None:
            return
        self._latest.append(value)
        smooth = median(self._latest)
        self._level.append(smooth)
        self._count += 1
        if not self._history:
            self._first.append((value, smooth))
            if self._count == REFERENCE_MINUTES * _MINUTE:
                self._take_reference()
            return
        rise = (fmean(self._level) - self._usual) / self._wander
        self.rising = self._risen = rise > (_STILL_CLEAR if self._risen else _CLEAR)
        self.z = (self._published(smooth) - self._mean) / self._spread
        if self._count % _MINUTE == 0:
            self._end_minute()

    def _take_reference(self) -> None:
        values, smooth = zip(*self._first, strict=True)
        published = [self._published(each) for each in smooth]
        self._mean, self._spread = fmean(published), stdev(published) + 1e-9
        # The quartiles, unlike the standard deviation, ignore artefacts.
        self._window_spread = float(np.ptp(np.percentile(values, (25, 75)))) / 1.349 + 1e-9
        self._history.extend(fmean(smooth[i : i + _MINUTE]) for i in range(0, len(smooth), _MINUTE))
        self._measure_wander()

    def _end_minute(self) -> None:
        if self._risen:
            self._waiting.clear()
            return
        self._waiting.append(fmean(list(self._level)[-_MINUTE:]))
        if len(self._waiting) > _LAG_MINUTES:
            self._history.append(self._waiting.popleft())
            self._measure_wander()

    def _measure_wander(self) -> None:
        """About a straight line, so that a slow climb does not raise its own threshold."""
        history, minutes = np.array(self._history), np.arange(len(self._history))
        left = history - np.polyval(np.polyfit(minutes, history, 1), minutes)
        prior = _PRIOR_MINUTES * (_PRIOR_WANDER * self._window_spread) ** 2
        self._usual = float(history.mean())
        self._wander = math.sqrt((left @ left + prior) / (len(history) - 2 + _PRIOR_MINUTES))
