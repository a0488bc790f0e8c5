"""Sets of `seq` numbers, which are nearly always a few long stretches."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

Span = tuple[int, int]
"""From the first number up to, but not including, the second."""


class Ranges:
    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self._edges: list[int] = []
        """Starts and ends in turn, strictly rising."""
        for start, end in spans:
            self.add(start, end)

    @classmethod
    def of(cls, numbers: Iterable[int]) -> Ranges:
        return cls((number, number + 1) for number in numbers)

    def _set(self, start: int, end: int, inside: bool) -> None:
        if start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[low:high] = [start] * (low % 2 != inside) + [end] * (high % 2 != inside)

    def add(self, start: int, end: int) -> None:
        self._set(start, end, True)

    def remove(self, start: int, end: int) -> None:
        self._set(start, end, False)

    def __iter__(self) -> Iterator[Span]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    def __bool__(self) -> bool:
        return bool(self._edges)

    def __or__(self, other: Iterable[Span]) -> Ranges:
        return Ranges((*self, *other))

    def __sub__(self, other: Iterable[Span]) -> Ranges:
        rest = Ranges(self)
        for start, end in other:
            rest.remove(start, end)
        return rest

    def __and__(self, other: Iterable[Span]) -> Ranges:
        return self - (self - other)

    @property
    def count(self) -> int:
        return sum(end - start for start, end in self)

    def first(self, count: int) -> Ranges:
        """The lowest `count` numbers."""
        taken = Ranges()
        for start, end in self:
            if count <= 0:
                break
            taken.add(start, min(end, start + count))
            count -= end - start
        return taken
