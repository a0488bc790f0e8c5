"""Keeps the data folder within its quota.

Past the quota, or on a nearly full disk, damaged files that were set aside go first. Then goes what the host
has not fetched: the oldest raw signal, then readings, then events, and alerts last. A `pruned` message says
so. A disk that others have filled takes no messages from a small outbox.
"""

from __future__ import annotations

import math
import shutil
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from cogrig.core.events import Pruned
from cogrig.core.readings import Alert, Reading
from cogrig.recordings.recorder import Recorder
from cogrig.recordings.segments import Segments
from cogrig.sync.outbox_salvage import damaged_files
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.runs import Rank
from cogrig.sync.status import Storage

_MOST_RESERVE = 64 * 2**20
_MESSAGES_FLOOR = 16 * 2**20
"""A disk that others have filled takes no messages from an outbox smaller than this."""
_SLACK = 0.95
_MOST_AT_ONCE = 5000
_TELL_EVERY_S = 60.0

Cause = Literal["quota", "disk_full"]


class Quota:
    def __init__(
        self,
        limit: int,
        writer: OutboxWriter,
        segments: Segments,
        recorder: Recorder | None,
        report: Callable[[Reading], None],
    ) -> None:
        self._limit, self._writer, self._segments, self._recorder = limit, writer, segments, recorder
        self._report = report
        self._pruned_raw = 0
        self._failing = False
        self._untold: Counter[tuple[Rank | Literal["raw"], Cause]] = Counter()
        self._tell_at = 0.0
        self._folder = writer.outbox.path.parent

    def _damaged_size(self) -> int:
        with suppress(FileNotFoundError):
            return sum(path.stat().st_size for path in damaged_files(self._folder))
        return 0

    def _used(self) -> int:
        return (
            self._writer.outbox.size()
            + self._damaged_size()
            + self._segments.size
            + (self._recorder.unfinished if self._recorder else 0)
        )

    def status(self) -> Storage:
        lost = self._recorder.lost if self._recorder else 0
        return Storage(
            self._limit, self._used(), self._segments.size, self._pruned_raw, bool(self._recorder), lost
        )

    def maintain(self) -> None:
        """Prune if need be, and say whether the disk still works."""
        problem = self._writer.problem or (self._recorder and self._recorder.problem)
        if bool(problem) != self._failing:
            self._failing = bool(problem)
            reason, detail = ("write_failed", problem) if problem else ("recovered", "The disk works again.")
            self._report(Alert(0.0, "storage_failed", self._failing, reason, detail=detail))
        disk, used = shutil.disk_usage(self._folder), self._used()
        # A damaged outbox is rebuilt beside itself.
        copy = 0 if self._writer.rebuild_failed_at is None else self._writer.outbox.size()
        room = min(self._limit, used + disk.free - copy - min(_MOST_RESERVE, disk.total // 20))
        # What could be read of a damaged file has been salvaged, so it goes before any data.
        while used > room and (damaged := damaged_files(self._folder)):
            damaged[0].unlink(missing_ok=True)
            used = self._used()
        if used > room:
            cause: Cause = "quota" if room == self._limit else "disk_full"
            self._prune_raw(int(room * _SLACK), cause)
            if not copy and self._writer.outbox.size() > (
                room := max(room, min(self._limit, _MESSAGES_FLOOR))
            ):
                self._prune_messages(int(room * _SLACK), cause)
        if self._untold and time.monotonic() >= self._tell_at:
            self.tell()

    def tell(self) -> None:
        """Report what has been pruned since the last report."""
        for (what, cause), count in (+self._untold).items():
            self._report(Pruned(0.0, what, count, cause))
            self._tell_at = time.monotonic() + _TELL_EVERY_S
        self._untold.clear()

    def _prune_raw(self, goal: int, cause: Cause) -> None:
        if self._recorder and self._used() - self._segments.size > goal:
            self._recorder.flush(finish=True)
        while self._used() > goal and (oldest := self._segments.oldest()):
            self._segments.remove(oldest)
            self._pruned_raw += oldest.size
            self._untold["raw", cause] += oldest.size

    def _prune_messages(self, goal: int, cause: Cause) -> None:
        self._writer.outbox.shrink()
        while (excess := self._writer.outbox.size() - goal) > 0:
            share = excess / (excess + goal)
            rank, count = self._writer.prune(min(math.ceil(share * self._writer.counts()[1]), _MOST_AT_ONCE))
            if not count:
                break
            self._untold[rank, cause] += count
