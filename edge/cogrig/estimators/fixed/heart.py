"""Heart rate and its variability from RR intervals in microseconds, as `dsp.heart` gives them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cogrig.estimators.fixed import rules
from cogrig.estimators.fixed.arithmetic import ONE, Ints, ln
from cogrig.portable.baseline import Measurement

US = 1_000_000
Beat = tuple[int, int]
"""Its time, and the interval that it ends."""


def _log_ratio(above: Sequence[int], below: Sequence[int]) -> Ints:
    return ln(np.array(above, np.int64)) - ln(np.array(below, np.int64))


def heart_rows(beats: int, within: int, rmssd: int | None, quality: int) -> Measurement:
    """For so many beats `within` that many microseconds."""
    logs = _log_ratio([60 * US * beats, (rmssd or 0) + rules.RMSSD_FLOOR_US], [within, US])
    weights = np.array([quality, 0 if rmssd is None else quality], np.int64)
    return Measurement((logs * np.array([rules.RATE_FACTOR, 1]))[:, None], weights)


def _summarise(beats: list[Beat]) -> Measurement | None:
    """Missed, extra and premature beats are left out."""
    now, latest = beats[-1][0], sorted(rr for _, rr in beats[-rules.TYPICAL_BEATS :])
    twice_typical = latest[len(latest) // 2] + latest[(len(latest) - 1) // 2]
    kept = [
        (t, rr)
        for t, rr in beats
        if rules.SHORTEST_RR_US < rr < rules.LONGEST_RR_US
        and 100 * abs(2 * rr - twice_typical) < rules.ODD_BEAT_PERCENT * twice_typical
    ]
    covered = sum(rr for t, rr in kept if t > now - rules.COVERAGE_WINDOW_US)
    recent = [rr for t, rr in kept if t > now - rules.RATE_WINDOW_US]
    if len(recent) < 2 or 2 * covered < rules.COVERAGE_WINDOW_US:
        return None
    steps = [(b - a) ** 2 for (ta, a), (tb, b) in pairwise(kept) if 2 * (tb - ta) < 3 * b]
    rmssd = math.isqrt(sum(steps) // len(steps)) if len(steps) >= 3 else None
    return heart_rows(len(recent), sum(recent), rmssd, min(ONE * covered // rules.COVERAGE_WINDOW_US, ONE))


class HeartTracker:
    def __init__(self) -> None:
        self._beats: deque[Beat] = deque(maxlen=rules.REMEMBERED_BEATS)
        self._rows: Measurement | None = None

    def update(self, now: int, beats: Sequence[Beat]) -> Measurement | None:
        """Take a tick's beats. None while there is no trustworthy rate."""
        if beats:
            self._beats.extend(beats)
            since = beats[-1][0] - rules.VARIABILITY_WINDOW_US
            stuck = len(self._beats) >= rules.STUCK_BEATS and len({rr for _, rr in self._beats}) == 1
            self._rows = None if stuck else _summarise([beat for beat in self._beats if beat[0] > since])
        if self._rows and now - self._beats[-1][0] > rules.STALE_US:
            self._rows = None
        return self._rows
