"""Tells the gestures of one button apart."""

from __future__ import annotations

from collections import deque
from typing import Literal

Gesture = Literal["press", "double", "triple", "hold"]

HOLD_S = 3.0
_BETWEEN_S = 0.5
_BY_COUNT: tuple[Gesture, ...] = ("press", "double", "triple")


class Gestures:
    def __init__(self) -> None:
        self._edges: deque[tuple[float, bool]] = deque(maxlen=64)
        self._down: float | None = None
        self._first = self._up = 0.0
        self._count = 0

    def edge(self, at: float, pressed: bool) -> None:
        """May be called from any thread."""
        self._edges.append((at, pressed))

    def poll(self, now: float) -> tuple[Gesture, float] | None:
        """A gesture that is complete, and when it began. A hold is complete before the button is let go."""
        while self._edges:
            if gesture := self._complete(self._edges[0][0]):
                return gesture
            at, pressed = self._edges.popleft()
            if pressed:
                self._down, self._first = at, self._first if self._count else at
            elif self._down is not None:
                self._down, self._up, self._count = None, at, self._count + 1
        return self._complete(now)

    def _complete(self, now: float) -> tuple[Gesture, float] | None:
        count = self._count
        if self._down is not None and now - self._down >= HOLD_S:
            self._down, self._count = None, 0
            return "hold", self._first
        if self._down is None and count and now - self._up >= _BETWEEN_S:
            self._count = 0
            # More than three is a button that is being knocked.
            return (_BY_COUNT[count - 1], self._first) if count <= len(_BY_COUNT) else None
        return None
