"""Numbers a run's messages, tracks how far each has come, and commits both to the outbox in batches."""

from __future__ import annotations

import itertools
import logging
import math
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from cogrig.core.errors import CogrigError
from cogrig.core.events import Damage, Event
from cogrig.core.readings import Alert, Reading, to_json
from cogrig.sync.outbox import Damaged, Outbox, Salvage
from cogrig.sync.ranges import Ranges, Span
from cogrig.sync.runs import Rank, Run, RunClock, Stored

log = logging.getLogger(__name__)

COMMIT_S = 0.8
"""The longest that a reading waits. With the write itself, it is on disk within a second."""
HUNG_S = 10.0
"""An SD card can stall for seconds. Past this, alerts no longer wait for it."""
_BATCH = 1000
_REBUILD_AGAIN_S, _REBUILD_WHOLE_S = 10.0, 120.0
"""For this long, a rebuild waits for room for all the messages."""


class OutboxWriter:
    """Safe to share between threads, and `put` never waits for the disk. Hold `lock` to look at `runs`."""

    def __init__(
        self,
        outbox: Outbox,
        node: str,
        origin: str,
        wearer: str | None = None,
        limit: int = 20_000,
        report: Callable[[Damage], None] = lambda _: None,
    ) -> None:
        """`limit` is how many messages may wait in memory for a disk that fails."""
        self.outbox, self._limit, self._report = outbox, limit, report
        self.clock = RunClock()
        self.run = Run(outbox.next_number, uuid.uuid4().hex, node, origin, wearer, self.clock.started)
        self.runs = {run.id: run for run in (*outbox.runs, self.run)}
        self.lock = threading.RLock()
        self._tried = 0
        self._failure: str | None = None
        self._writing_since = math.inf
        self.dropped = 0
        """Messages given up for lack of room, in memory or on disk."""
        self.lost = 0
        """Messages that damage to the outbox has cost."""
        self._rebuild_at = 0.0
        self.rebuild_failed_at: float | None = None
        """The uptime of the first failure, while the outbox still waits to be rebuilt."""
        self.on_commit: Callable[[], None] = lambda: None
        """Called after each write that a message may have been waiting for."""
        self._waiting: dict[int, Stored] = {}
        self._deleted: dict[int, Ranges] = {}
        self._changed: set[Run] = set()
        self._committing = threading.Lock()
        self._urgent, self._closing = threading.Event(), False
        if outbox.salvage:
            self._count_loss(outbox.salvage)
        self._thread = threading.Thread(target=self._keep_committing, name="outbox", daemon=True)
        self._thread.start()

    @property
    def _is_hung(self) -> bool:
        return self.clock.uptime - self._writing_since > HUNG_S

    @property
    def tried(self) -> int:
        """Every message below this `seq` is on disk, unless the disk has refused it, hangs or is damaged."""
        return self.run.count if self._is_hung or self.outbox.damage else self._tried

    @property
    def problem(self) -> str | None:
        """Why the disk does not work, if it does not."""
        return f"The disk under {self.outbox.path} does not answer." if self._is_hung else self._failure

    def put(self, reading: Reading) -> Stored:
        rank: Rank = (
            "alerts" if isinstance(reading, Alert) else "events" if isinstance(reading, Event) else "readings"
        )
        with self.lock:
            run = self.run
            message = Stored(run.count, reading.type, rank, round(self.clock.uptime, 3), to_json(reading))
            run.count, run.length = message.seq + 1, message.uptime
            run.unsent.add(message.seq, run.count)
            self._waiting[message.seq] = message
            self._changed.add(run)
            if len(self._waiting) > self._limit:
                self._evict()
            if rank != "readings" or len(self._waiting) == _BATCH:
                self._urgent.set()
        return message

    def _evict(self) -> None:
        waiting = sorted(self._waiting.values(), key=lambda m: (m.rank == "alerts", m.rank == "events"))
        evicted = [self._waiting.pop(message.seq).seq for message in waiting[: self._limit // 10 + 1]]
        self.dropped += self._give_up(self.run, Ranges.of(evicted))

    def _give_up(self, run: Run, numbers: Ranges) -> int:
        self._delete(run, numbers)
        return run.give_up(numbers)

    def _delete(self, run: Run, numbers: Ranges) -> None:
        self._deleted[run.number] = numbers | self._deleted.get(run.number, ())
        self._changed.add(run)

    def counts(self) -> tuple[int, int]:
        """Messages that the broker has not taken, and all that the host has not confirmed."""
        with self.lock:
            unsent = sum(run.unsent.count for run in self.runs.values())
            return unsent, unsent + sum(run.sent.count for run in self.runs.values())

    def read(self, run: Run, numbers: Ranges) -> list[Stored]:
        """Those of them that can be had now. If the disk lacks any, the outbox is rebuilt."""
        with self.lock:
            wanted = itertools.chain.from_iterable(itertools.starmap(range, numbers))
            found = {seq: self._waiting[seq] for seq in wanted if run is self.run and seq in self._waiting}
        if not self.outbox.damage:
            with suppress(Damaged):
                found |= {m.seq: m for m in self.outbox.read(run.number, numbers) if m.seq in numbers}
            with self.lock:
                if not self.outbox.damage and (numbers - Ranges.of(found)) & (run.unsent | run.sent):
                    self.outbox.damaged("messages are missing from it")
        return [found[seq] for seq in sorted(found)]

    def _count_loss(self, salvage: Salvage) -> None:
        """Give up what the rebuilt outbox lacks, or the host would ask for it for ever."""
        with self.lock:
            lost = salvage.nameless
            for run in self.runs.values():
                lacking = (run.unsent | run.sent) - salvage.held.get(run.number, ())
                if lacking := lacking - Ranges.of(self._waiting if run is self.run else ()):
                    run.lost |= lacking
                    lost += self._give_up(run, lacking)
            self.lost += lost
            saved = sum(each.count for each in salvage.held.values())
            self._report(Damage(0.0, lost, saved, salvage.kept_as))
        log.warning(
            "The outbox %s was damaged (%s). %d messages are lost, and %d were salvaged.%s",
            *(self.outbox.path, salvage.cause, lost, saved),
            f" The damaged file is kept as {salvage.kept_as}." if salvage.kept_as else "",
        )

    def _rebuild(self) -> None:
        if self.clock.uptime < self._rebuild_at and not self._closing:
            raise CogrigError(self._failure)
        since = self.clock.uptime if self.rebuild_failed_at is None else self.rebuild_failed_at
        try:
            self._count_loss(self.outbox.rebuild(in_part=self.clock.uptime - since > _REBUILD_WHOLE_S))
            self.rebuild_failed_at = None
        except CogrigError as error:
            self._failure, self._rebuild_at = str(error), self.clock.uptime + _REBUILD_AGAIN_S
            self.rebuild_failed_at = since
            raise

    def wrap(self, run: Run, message: Stored, late: bool) -> bytes:
        if run is not self.run:
            return run.wrap(message, late, None)
        run.started = self.clock.started
        return run.wrap(message, late, max(round(self.clock.uptime - message.uptime, 3), 0.0))

    def mark_sent(self, messages: Iterable[tuple[Run, int]]) -> None:
        with self.lock:
            for run, seq in messages:
                if seq in run.unsent:
                    run.unsent.remove(seq, seq + 1)
                    run.sent.add(seq, seq + 1)
                    self._changed.add(run)

    def confirm(self, have: Mapping[str, Iterable[Span]]) -> None:
        """The host has these on disk, or has noted that they are gone. What is unsent stays."""
        with self.lock:
            for name, spans in have.items():
                if run := self.runs.get(name):
                    numbers = (run.sent | run.gone) & spans
                    run.sent, run.gone = run.sent - numbers, run.gone - numbers
                    self._delete(run, numbers)

    def prune(self, most: int) -> tuple[Rank, int]:
        """Give up the messages on disk that matter least, and say which and how many."""
        self.commit()
        rank, cheapest = self.outbox.cheapest(most)
        with self.lock:
            count = sum(
                self._give_up(r, cheapest[r.number]) for r in self.runs.values() if r.number in cheapest
            )
            self.dropped += count
        self.commit()
        self.outbox.shrink()
        return rank, count

    def forget(self, wearer: str | None, on_host_too: bool, until: Callable[[Run], float]) -> None:
        """Delete this wearer's messages, or with None everyone's, up to that uptime of each run."""
        self.commit()
        with self.lock:
            runs = [(run, run.count) for run in self.runs.values() if wearer in (None, run.wearer)]
        for run, count in runs:
            if (uptime := until(run)) < 0:
                continue
            spared = self.outbox.first_after(run.number, uptime) if uptime < run.length else None
            end = count if spared is None else spared
            with self.lock:
                self._give_up(run, Ranges([(0, end)]))
                run.erased = max(run.erased, end) if on_host_too else run.erased
                run.wearer = run.wearer if run is self.run or end < count else None
                # Even a run that the host has in full must be offered again, to say that it is erased.
                run.gone.add(max(end - 1, 0), end)
        self.commit()
        self.outbox.scrub()

    def commit(self) -> None:
        """Write all that has changed, or raise CogrigError. An outbox that proves damaged is rebuilt."""
        with self._committing:
            if not self.outbox.damage:
                with suppress(Damaged):
                    self._write()
            if self.outbox.damage:
                self._rebuild()
                self._write()

    def _write(self) -> None:
        with self.lock:
            self.run.started, reached = self.clock.started, self.run.count
            changed, self._changed = self._changed, set()
            deleted, self._deleted = self._deleted, {}
            added, rows = list(self._waiting.values()), [run.copy() for run in changed]
            closed = [run for run in changed if run.settled and run is not self.run]
        self._writing_since = self.clock.uptime
        try:
            if changed:
                self.outbox.commit(rows, {self.run.number: added}, deleted, [r.number for r in closed])
        except CogrigError as error:
            if not isinstance(error, Damaged):
                self._failure = str(error)
            with self.lock:
                for run in changed:
                    self._delete(run, deleted.get(run.number, Ranges()))
            raise
        else:
            self._failure = None
            with self.lock:
                for message in added:
                    self._waiting.pop(message.seq, None)
                for run in closed:
                    self.runs.pop(run.id, None)
        finally:
            self._tried, self._writing_since = reached, math.inf
            if self._failure or any(message.rank != "readings" for message in added):
                self.on_commit()

    def _keep_committing(self) -> None:
        began = self.clock.uptime
        while not self._closing:
            if not self._urgent.wait(began + COMMIT_S - self.clock.uptime):
                # Most readings come together once a second. Timed from the first, they share one commit.
                with self.lock:
                    first = next(iter(self._waiting.values()), None)
                if first and first.uptime > began:
                    self._urgent.wait(first.uptime + COMMIT_S - self.clock.uptime)
            self._urgent.clear()
            began = self.clock.uptime
            with suppress(CogrigError):
                self.commit()

    def close(self) -> None:
        """Write what is left, or raise CogrigError."""
        self._closing = True
        self._urgent.set()
        self._thread.join()
        try:
            self.commit()
        except CogrigError as error:
            if lost := (Ranges.of(self._waiting) & (self.run.unsent | self.run.sent)).count:
                raise CogrigError(f"{lost} messages could not be stored. {error}") from None
