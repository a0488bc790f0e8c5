"""An event loop's selector that lets input collect before it looks at it."""

from __future__ import annotations

import selectors
import time
from collections.abc import Callable

_MOST_PASSES = 4
"""Without a pause, to empty a descriptor that holds more than its reader takes at once."""


class PausingSelector(selectors.DefaultSelector):
    """It serves every link alike, also those whose descriptors belong to a library, as Bluetooth's do."""

    def __init__(self, idle: Callable[[], tuple[float, bool]]) -> None:
        """`idle` is called when the loop has nothing to do.

        It gives the seconds to sleep, which timers cut short, and whether all that was needed has been read.
        """
        super().__init__()
        self._idle, self._passes = idle, 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is not None and timeout <= 0:
            return super().select(0)
        pause, is_served = self._idle()
        if pause and not is_served and self._passes < _MOST_PASSES and (ready := super().select(0)):
            self._passes += 1
            return ready
        self._passes = 0
        if pause:
            time.sleep(pause if timeout is None else min(pause, timeout))
        return super().select(None if timeout is None else timeout - pause)
