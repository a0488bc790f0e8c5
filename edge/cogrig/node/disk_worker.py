"""Runs periodic disk work on a background thread."""

from __future__ import annotations

import itertools
import logging
import threading
from collections.abc import Callable, Sequence

from cogrig.core.errors import CogrigError

log = logging.getLogger(__name__)

Task = Callable[[], None]
_TURN_S = 0.5


def attempt(*tasks: Task) -> None:
    """One that fails does not stop the others."""
    for task in tasks:
        try:
            task()
        except (CogrigError, OSError) as error:
            log.warning("%s", error)


class DiskWorker:
    def __init__(self, schedule: Sequence[tuple[Task, float]]) -> None:
        """Each task, and the seconds between its turns."""
        self._schedule = [(task, max(round(seconds / _TURN_S), 1)) for task, seconds in schedule]
        self.ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="disk", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        for turn in itertools.count(1):
            if self.ended.wait(_TURN_S):
                return
            attempt(*(task for task, every in self._schedule if turn % every == 0))

    def end(self) -> None:
        self.ended.set()
        self._thread.join()
