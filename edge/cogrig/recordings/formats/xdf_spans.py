"""Finds XDF streams that were stamped by different clocks, which the file's clock offsets do not relate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

_APART_S = 60.0
_NEVER_S = 86_400.0


@dataclass(frozen=True)
class Span:
    first: float
    last: float
    measured: bool
    """Whether the stamps are on the clock whose offsets were measured."""

    def shares_a_clock(self, other: Span) -> bool:
        apart = max(self.first - other.last, other.first - self.last)
        return apart <= (_NEVER_S if self.measured and other.measured else _APART_S)


def clock_shifts(spans: Mapping[int, Span]) -> dict[int, float]:
    """What to add to the stamps of each stream that is not on the first one's clock, to start with it.

    Streams that share a clock move together.
    """
    left, shifts = list(spans), dict[int, float]()
    start = None
    while left:
        group = [left.pop(0)]
        for member in group:
            joined = [id for id in left if spans[id].shares_a_clock(spans[member])]
            group += joined
            left = [id for id in left if id not in joined]
        if start is None:
            start = spans[group[0]].first
        else:
            shifts |= dict.fromkeys(group, start - spans[group[0]].first)
    return shifts
