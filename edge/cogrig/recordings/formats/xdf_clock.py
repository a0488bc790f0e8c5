"""Brings an XDF stream's stamps on to the clock of the computer that recorded it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.core.signals import Floats

_RESET_S = 1.0
_NEAR_S = 10.0
_MOST_RESETS = 100
_LONGEST_PACKET_S = 5.0
_TOGETHER = 0.25
"""Of a period. Stamps that are closer are of one packet."""


def _line(times: Floats, offsets: Floats) -> tuple[float, float]:
    """The offset at the first time, and its slope. A busy network makes outliers, which are left out."""
    x, level, slope = times - times[0], float(np.median(offsets)), 0.0
    for _ in range(3):
        errors = np.abs(offsets - level - slope * x)
        kept = errors <= 3 * np.median(errors) + 1e-6
        dx, y = x[kept] - x[kept].mean(), offsets[kept]
        slope = float(dx @ (y - y.mean()) / (dx @ dx)) if dx @ dx > 1e-6 else 0.0
        level = float(y.mean() - slope * x[kept].mean())
    return level, slope


def spread_packets(stamps: Floats, rate: float) -> Floats:
    """Samples that were stamped together on arrival, dated back from the last of their packet."""
    ends = np.flatnonzero(np.abs(np.diff(stamps, append=np.inf)) > _TOGETHER / rate)
    sizes = np.diff(ends, prepend=-1)
    since = np.diff(stamps[ends], prepend=-np.inf)
    # A packet that would reach back far into the one before is not at the stated rate.
    fits = (sizes / rate <= _LONGEST_PACKET_S) & (sizes / rate <= since + _RESET_S / 2)
    last = np.repeat(ends, sizes)
    return np.where(np.repeat(fits, sizes), stamps[last] - (last - np.arange(len(stamps))) / rate, stamps)


def last_packet(stamps: Floats, rate: float) -> int:
    """Where the last packet begins. More of it may follow."""
    starts = np.flatnonzero(np.abs(np.diff(stamps)) > _TOGETHER / rate)
    return int(starts[-1]) + 1 if len(starts) else len(stamps)


class StreamClock:
    """Fitted to all of a stream's (time, offset) pairs, with a new line wherever its clock was reset."""

    def __init__(self, measured: Sequence[float], rate: float) -> None:
        times, offsets = np.array(measured or [0.0, 0.0]).reshape(-1, 2).T
        jumps = np.abs(np.diff(offsets)) > _RESET_S
        # A reset moves the offset for good. One wild measurement does not.
        wild = np.zeros(len(times), bool)
        wild[1:-1] = jumps[:-1] & jumps[1:] & (np.abs(offsets[2:] - offsets[:-2]) <= _RESET_S)
        times, offsets = times[~wild], offsets[~wild]
        resets = (np.abs(np.diff(offsets)) > _RESET_S) | (np.diff(times) < -_RESET_S)
        cuts = np.flatnonzero(resets)[:_MOST_RESETS] + 1
        pieces = zip(np.split(times, cuts), np.split(offsets, cuts), strict=True)
        self._pieces = np.array([(t[0], t[-1], *_line(t, o)) for t, o in pieces])
        self._piece_of = np.searchsorted(cuts, np.cumsum(~wild) - 1, side="right")
        self._period, self._latest = 1 / rate if rate else 0.0, 0.0
        self._times = (float(times.min()), float(times.max())) if measured else None
        self.measured = False
        """Whether the stamps so far lie near the times at which the offsets were measured."""
        self.passed = 0
        """How many of the pairs come before the present place in the file."""

    def correct(self, stamps: Floats) -> Floats:
        """A stamp that is left out, as NaN, follows the one before by one period."""
        if (missing := np.isnan(stamps)).any():
            steps = np.arange(1, len(stamps) + 1)
            known = np.maximum.accumulate(np.where(missing, 0, steps))
            stamps = np.concatenate([[self._latest], stamps])[known] + (steps - known) * self._period
        self._latest = float(stamps[-1])
        if self._times and self._times[0] - _NEAR_S <= self._latest <= self._times[1] + _NEAR_S:
            self.measured = True
        chosen = np.zeros(len(stamps) if len(self._pieces) > 1 else 1, int)
        if len(self._pieces) > 1:
            # A restarted clock may repeat its times. Then the place in the file decides.
            here, best = (
                self._piece_of[min(max(self.passed, 1), len(self._piece_of)) - 1],
                np.full(len(stamps), np.inf),
            )
            for i, (first, last, _, _) in enumerate(self._pieces):
                outside = np.maximum(np.maximum(first - stamps, stamps - last), 0)
                cost = outside + (_NEAR_S * (here - i) if i < here else 1e-3 * (i - here))
                chosen[cost < best] = i
                best = np.minimum(best, cost)
        first, _, level, slope = self._pieces[chosen].T
        corrected: Floats = stamps + level + slope * (stamps - first)
        return corrected
