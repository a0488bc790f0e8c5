"""Finds a stream's rate and gaps from its time stamps, which may be rounded, jittered or bunched.

A sample's lag is its stamp less the time that its count gives it. A delay raises the lag until the backlog
has arrived, whereas lost samples raise it for good. So a gap is a rise in the least lag still to come. Only
jitter makes the lag fall, so the falls tell how large a rise must be to count.

Bursts and stalls are therefore not gaps. A gap is a break in a whole stream. An empty cell in one channel is
unknown to the estimators, but is not counted as a gap.

Samples are spaced evenly at the rate that the file or its device states. The rate that the times show
replaces it if the two differ by over 10 %, or if they differ by under 1 % and would drift over 1 s apart. A
difference of over 1 % gets a note. With no stated rate, the rate is measured between pauses, and rounded as
far as the times allow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats
from cogrig.recordings.disk_table import DiskTable

BLOCK_ROWS = 2**16
_LONGEST_BACKLOG_S = 20.0
_LONGEST_BURST_S = 1.0
_SHORTEST_PAUSE_S = 1.5
_PAUSE_S = 2.0
_MOST_DRIFT_S = 1.0
_CLOCK_ERROR = 0.01
_WRONG_RATE = 0.1
_FEWEST_PACKETS = 16
_STEADY = 0.01
"""A jitter, in samples, that is too small to be worth measuring."""


@dataclass(frozen=True, eq=False)
class Timing:
    rate: float
    start: float
    """The time of the first sample, on the stamps' clock."""
    rows: NDArray[np.int64]
    """The first row of each unbroken run."""
    slots: Floats
    """Where each run begins, in whole samples from the first."""
    measured: float | None = None
    """The rate that the stamps show, where they disagree with the stated rate by more than a clock can."""
    stray: float = 0.0
    """How far in seconds a stamp lies from a steady rate, at most."""

    def time_of(self, rows: NDArray[np.int64]) -> Floats:
        """Seconds from the first sample."""
        run = np.searchsorted(self.rows, rows, side="right") - 1
        return (self.slots[run] + rows - self.rows[run]) / self.rate


def _slope(stamps: Floats, counts: Floats, quantile: float) -> float:
    """Of stamp on count, over spans that are longer than a burst."""
    reach = min(max(len(stamps) // 4, 1), 2048)
    slopes = (stamps[reach:] - stamps[:-reach]) / (counts[reach:] - counts[:-reach])
    return float(np.quantile(slopes, quantile, method="lower")) or float(np.median(slopes))


def _period_between_pauses(stamps: Floats, counts: Floats) -> float:
    """0 if there is no pause, or if what lies between is too brief to be more than a burst."""
    steps = np.diff(stamps)
    if steps.max() <= _SHORTEST_PAUSE_S:
        return 0.0
    paused = steps > max(_SHORTEST_PAUSE_S, 4 * float(np.median(steps[steps > 0])))
    if not paused.any() or steps[~paused].sum() < _LONGEST_BURST_S * paused.sum():
        return 0.0
    # The backlog of a stall arrives at once, which lowers some slopes.
    return _slope(np.cumsum(steps[~paused]), np.cumsum(np.diff(counts)[~paused]), 0.7)


def _packet_ends(stamps: Floats, counts: Floats, period: float) -> NDArray[np.intp] | None:
    """The last row of each packet, if the rows were stamped on arrival in packets of one size."""
    ends = np.flatnonzero(np.diff(stamps) > period / 4)
    if not _FEWEST_PACKETS <= len(ends) <= len(stamps) / 4:
        return None
    sizes, steps = np.diff(counts[ends]), np.diff(stamps[ends])
    usual = np.median(steps)
    alike = (sizes == np.median(sizes)) & (np.abs(steps - usual) < usual / 4)
    return ends if alike.mean() >= 0.8 else None


def rough_period(stamps: Floats, counts: Floats, stated: float | None = None) -> float:
    """The seconds between samples, unmoved by pauses and bursts. It is 0 if the stamps hardly ever change."""
    if len(stamps) < 2:
        return 0.0
    broad = _slope(stamps, counts, 0.3)
    agrees = stated and 0.9 < broad * stated < 1.1
    if (
        not agrees
        and len(stamps) > 4
        and 0 < (between := _period_between_pauses(stamps, counts)) < 0.9 * broad
    ):
        broad = between
    if stated and broad > 0:
        # In a short file, even the broad slope may lie within one burst.
        behind = (counts[-1] - counts[0]) / stated - (stamps[-1] - stamps[0])
        if 0.9 < broad * stated < 1.4 or (broad * stated < 0.2 and behind < _LONGEST_BURST_S):
            return 1 / stated
    if (ends := _packet_ends(stamps, counts, broad)) is not None:
        stamps, counts = stamps[ends], counts[ends]
    # Frequent losses lengthen the broad slope, so steady stamps are better judged step by step.
    steps = np.diff(stamps) / np.diff(counts)
    usual = float(np.median(steps))
    steady = steps[np.abs(steps - usual) <= 0.51 * usual]
    if len(steady) >= 0.8 * len(steps) and usual > 0.2 * broad > 0:
        return float(steady.mean())
    return broad


def _least_ahead(values: Floats, reach: int) -> Floats:
    """The minimum of each value and the `reach` or more that follow it."""
    least, spare, span = values.copy(), np.empty_like(values), 1
    while span < min(reach, len(values)):
        np.minimum(least[:-span], least[span:], out=spare[:-span])
        spare[-span:] = least[-span:]
        least, spare, span = spare, least, 2 * span
    return least


class _Survey:
    """One pass over rows of stamp and count, with a period that is nearly right."""

    def __init__(self, clock: DiskTable, end: int, period: float, burst: float) -> None:
        self._guess = period
        self._sxx = self._sxy = self._seconds = self.jitter = self.stray = 0.0
        self._breaks: list[Floats] = []
        reach = int(min(max(_LONGEST_BACKLOG_S / period / 2, 4 * burst, 8), BLOCK_ROWS))
        for first in range(0, min(end, max(len(clock) - 1, 1)), BLOCK_ROWS):
            self._take(first, clock.read(first, first + BLOCK_ROWS + 2 * reach), reach)

    def _take(self, first: int, rows: Floats, reach: int) -> None:
        stamps, counts = rows.T
        lag = stamps - counts * self._guess
        # Blocks share a row, so that no step is missed.
        least, lag, counts = (each[: BLOCK_ROWS + 1] for each in (_least_ahead(lag, reach), lag, counts))
        delay = lag - least
        ends = _packet_ends(stamps[: len(lag)], counts, self._guess)
        worst = float(delay.max())
        jitter = 1.5 * (worst if worst < _STEADY * self._guess else float(np.quantile(delay, 0.9)))
        if ends is not None:
            # The earlier rows of a packet wait for its last, which is no jitter.
            jitter = 1.5 * float(delay[ends].max())
        rise = np.concatenate([[0.0], least[1:] - lag[:-1]])
        rise[rise <= 0.6 * self._guess + jitter] = 0
        if ends is not None and rise[ends[-1] + 1] < np.median(np.diff(ends)) * self._guess:
            # The last packet may be cut short.
            rise[ends[-1] + 1] = 0
        broken = np.concatenate([[first == 0], np.diff(counts) > 1]) | (rise > 0)
        at = np.flatnonzero(broken)
        self._breaks.append(
            np.array([first + at, counts[at], rise[at], least[at] + counts[at] * self._guess])
        )
        # Samples that a stall held back say nothing of the rate.
        timely = delay <= jitter + self._guess
        if timely.all() and not rise.any():
            x, y = counts - counts.mean(), lag - lag.mean()
        else:
            run = np.cumsum(rise > 0)[timely]
            sizes = np.maximum(np.bincount(run), 1)
            x, y = (each[timely] - (np.bincount(run, each[timely]) / sizes)[run] for each in (counts, lag))
        self._sxx += float(x @ x)
        self._sxy += float(x @ y)
        self._seconds += len(x) * self._guess
        self.jitter, self.stray = max(self.jitter, jitter), max(self.stray, float(np.abs(y).max()))

    @property
    def period(self) -> float:
        """The slope of stamp on count, within runs."""
        fitted = self._guess + (self._sxy / self._sxx if self._sxx else 0.0)
        return fitted if fitted > 0 else self._guess

    @property
    def doubt(self) -> float:
        """The share by which jitter could make `period` wrong."""
        return self.jitter / self._seconds

    @property
    def breaks(self) -> Floats:
        """Row, count, seconds lost beyond the count, and time (4, runs) at the start of each run."""
        return np.hstack(self._breaks)


def _rounded(measured: float, doubt: float, seconds: float) -> float:
    """The roundest rate that the stamps allow."""
    slack = max(min(0.002, _MOST_DRIFT_S / seconds), min(doubt, 2 * _CLOCK_ERROR))
    rates = (float(round(measured)), *(float(f"{measured:.{digits}g}") for digits in range(3, 8)))
    return next((rate for rate in rates if abs(rate / measured - 1) <= slack), measured)


def _slots(breaks: Floats, rate: float) -> Floats:
    _, counts, lost, times = breaks
    slots = counts - counts[0] + np.cumsum(np.where(lost > 0, np.maximum(np.rint(lost * rate), 1), 0))
    # After a pause, go by the stamps again, which cancels the drift so far.
    moves, moved = np.zeros(len(slots)), 0.0
    for run in np.flatnonzero(lost > _PAUSE_S):
        wanted = (times[run] - times[0]) * rate - slots[run] - moved
        moves[run] = np.rint(max(wanted, -lost[run] * rate / 2))
        moved += moves[run]
    return np.asarray(slots + np.cumsum(moves))


def time_by_stamps(clock: DiskTable, stated: float | None) -> Timing | None:
    """From rows of stamp in seconds and count; None if the stamps do not advance.

    A stated rate is kept unless the stamps show it to be wrong, or would drift over a second from it.
    """
    stamps, counts = clock.read(0, BLOCK_ROWS).T
    period = rough_period(stamps, counts, stated)
    if (
        stated
        and not period
        and 0 <= stamps[-1] - stamps[0] <= (counts[-1] - counts[0]) / stated < _LONGEST_BURST_S
    ):
        return time_by_counts(clock, stated)
    if not 1e-9 < period < math.inf:
        return None
    burst = len(stamps) / np.count_nonzero(np.diff(stamps))
    for _ in range(2):
        trial = _Survey(clock, BLOCK_ROWS, period, burst)
        period = trial.period if trial.doubt < _WRONG_RATE else period
    survey = _Survey(clock, len(clock), period, burst)
    measured, seconds = 1 / survey.period, len(clock) * survey.period
    error = abs(stated / measured - 1) if stated else math.inf
    drifts = error < _CLOCK_ERROR and error * seconds > _MOST_DRIFT_S + survey.jitter
    rate = stated or measured
    if drifts or error > _WRONG_RATE + survey.doubt:
        rate = _rounded(measured, survey.doubt, seconds)
    disputed = stated and error > _CLOCK_ERROR + survey.doubt
    breaks = survey.breaks
    rows, start = breaks[0].astype(np.int64), float(breaks[3, 0])
    return Timing(rate, start, rows, _slots(breaks, rate), measured if disputed else None, survey.stray)


def time_by_counts(clock: DiskTable, rate: float) -> Timing:
    """From the counts alone."""
    rows, slots = [np.zeros(1, np.int64)], [np.zeros(1)]
    start, first_count = clock.read(0, 1)[0].tolist()
    for first in range(0, len(clock), BLOCK_ROWS):
        counts = clock.read(first, first + BLOCK_ROWS + 1)[:, 1]
        at = np.flatnonzero(np.diff(counts) > 1) + 1
        rows.append(first + at)
        slots.append(counts[at] - first_count)
    return Timing(rate, start, np.concatenate(rows), np.concatenate(slots))
