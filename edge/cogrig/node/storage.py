"""Keeps the data folder within its quota, and shows its raw signal to the host."""

from __future__ import annotations

import hashlib
import logging
import math
import shutil
import time
from collections import Counter
from collections.abc import Callable
from typing import Literal

from cogrig.errors import CogrigError
from cogrig.events import Pruned
from cogrig.readings import Alert, Reading
from cogrig.recordings.recorder import Recorder
from cogrig.recordings.segments import SegmentFile, Segments
from cogrig.sync.protocol import Place, Segment
from cogrig.sync.runs import Rank
from cogrig.sync.spool import Spool
from cogrig.sync.status import Storage

log = logging.getLogger(__name__)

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
        spool: Spool,
        segments: Segments,
        recorder: Recorder | None,
        report: Callable[[Reading], None],
    ) -> None:
        self._limit, self._spool, self._segments, self._recorder = limit, spool, segments, recorder
        self._report = report
        self._pruned_raw = 0
        self._failing = False
        self._untold: Counter[tuple[Rank | Literal["raw"], Cause]] = Counter()
        self._tell_at = 0.0

    def _used(self) -> int:
        return (
            self._spool.outbox.size()
            + self._segments.size
            + (self._recorder.unfinished if self._recorder else 0)
        )

    def status(self) -> Storage:
        lost = self._recorder.lost if self._recorder else 0
        return Storage(
            self._limit, self._used(), self._segments.size, self._pruned_raw, bool(self._recorder), lost
        )

    def tend(self) -> None:
        """Prune if need be, and say whether the disk still works."""
        trouble = self._spool.trouble or (self._recorder and self._recorder.trouble)
        if bool(trouble) != self._failing:
            self._failing = bool(trouble)
            reason, detail = ("write_failed", trouble) if trouble else ("recovered", "The disk works again.")
            self._report(Alert(0.0, "storage_failed", self._failing, reason, detail=detail))
        disk = shutil.disk_usage(self._spool.outbox.path.parent)
        room = min(self._limit, self._used() + disk.free - min(_MOST_RESERVE, disk.total // 20))
        if self._used() > room:
            cause: Cause = "quota" if room == self._limit else "disk_full"
            self._prune_raw(int(room * _SLACK), cause)
            if self._spool.outbox.size() > (room := max(room, min(self._limit, _MESSAGES_FLOOR))):
                self._prune_messages(int(room * _SLACK), cause)
        if time.monotonic() >= self._tell_at:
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
        self._spool.outbox.shrink()
        while (excess := self._spool.outbox.size() - goal) > 0:
            share = excess / (excess + goal)
            rank, count = self._spool.prune(min(math.ceil(share * self._spool.counts()[1]), _MOST_AT_ONCE))
            if not count:
                break
            self._untold[rank, cause] += count


class RawShelf:
    """Meets `Shelf`."""

    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self._shown: tuple[SegmentFile, Segment] | None = None

    def oldest(self) -> Segment | None:
        while file := self._segments.oldest():
            shown = self._shown
            if shown and shown[0] == file:
                return shown[1]
            try:
                content = file.path.read_bytes()
                if not content:
                    raise CogrigError("it is empty")
            except (OSError, CogrigError) as error:
                if self._segments.oldest() == file:
                    log.warning("%s cannot be read (%s), so it is given up.", file.path, error)
                self._segments.remove(file)
                continue
            self._shown = (
                file,
                Segment(file.run, file.place, len(content), hashlib.sha256(content).hexdigest()),
            )
        return None

    def read(self, place: Place, size: int) -> bytes:
        if not place.offset:
            # If the file has changed on the card, the host would otherwise fetch it for ever.
            self._shown = None
        if (segment := self.oldest()) and self._shown and segment.sha256 == place.sha256:
            try:
                with self._shown[0].path.open("rb") as file:
                    file.seek(place.offset)
                    return file.read(size)
            except OSError:
                self._shown = None
        return b""

    def discard(self, sha256: str) -> None:
        if (shown := self._shown) and shown[1].sha256 == sha256:
            self._segments.remove(shown[0])
