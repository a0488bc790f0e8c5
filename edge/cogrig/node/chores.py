"""Work that may wait for the disk, on a thread of its own."""

from __future__ import annotations

import itertools
import logging
import threading
from collections.abc import Callable, Sequence

from cogrig.errors import CogrigError

log = logging.getLogger(__name__)

Chore = Callable[[], None]
_TURN_S = 0.5


def attempt(*chores: Chore | None) -> None:
    """One that fails does not stop the others."""
    for chore in filter(None, chores):
        try:
            chore()
        except (CogrigError, OSError) as error:
            log.warning("%s", error)


class Chores:
    def __init__(self, schedule: Sequence[tuple[Chore, float]]) -> None:
        """Each chore, and the seconds between its turns."""
        self._schedule = [(chore, max(round(seconds / _TURN_S), 1)) for chore, seconds in schedule]
        self.ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_tending, name="chores", daemon=True)
        self._thread.start()

    def _keep_tending(self) -> None:
        for turn in itertools.count(1):
            if self.ended.wait(_TURN_S):
                return
            attempt(*(chore for chore, every in self._schedule if turn % every == 0))

    def end(self) -> None:
        self.ended.set()
        self._thread.join()
