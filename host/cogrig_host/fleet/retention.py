"""Deletes the oldest messages and raw signal, by their age or to keep within a size.

It also trims a run that is still going on. What it deletes is never fetched again, and `runs` and `export`
say so. The run's own row, commands and guided calibrations stay. Signal goes in whole segments. The database
reuses the freed room, but its files do not shrink. On PostgreSQL, the messages' size is an estimate.
"""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass
from itertools import takewhile

from cogrig.sync.ranges import Ranges
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.runs import Run
from cogrig_host.store.usage import message_usage

_AT_ONCE = 10_000
_PAUSE_S = 0.1
"""SQLite's writers poll for its lock, so the collector gets a turn only if there is a gap."""
_LEAST_STEP_S = 10.0
_LEAST_TRIM = 1 / 8
"""Of a file of signal. Cutting its start off means copying the rest."""


@dataclass(frozen=True)
class Limits:
    days: float | None = None
    gigabytes: float | None = None


KEEP_ALL = Limits()


class Retention:
    def __init__(self, host: HostFolder, limits: Limits, stop: threading.Event | None = None) -> None:
        self._database, self._store, self._limits = host.database, host.store, limits
        self._stop = stop or threading.Event()
        self.messages = self.raw_bytes = 0
        """Deleted so far."""

    def _start(self, run: Run) -> float:
        """By the host's clock. A rig's may be years out, so by that a run ends when the host first hears."""
        if run.clock == "host" and run.started is not None:
            return run.started
        if run.received is None:
            with self._store.transaction():
                run = self._store.runs.update(self._again(run), received=time.time())
        return (run.received or 0.0) - run.length

    def _again(self, run: Run) -> Run:
        return self._store.runs.find(run.node, run.run) or run

    def _expire_messages(self, run: Run, uptime: float) -> None:
        """Up to the first that is younger than `uptime`."""
        store = self._store

        def is_old(row: tuple[int, float | None]) -> bool:
            return (row[1] or 0.0) < uptime or uptime > run.length

        while any(map(is_old, store.messages.oldest(run.id, 1))) and not self._stop.is_set():
            with store.transaction():
                if not (old := list(takewhile(is_old, store.messages.oldest(run.id, _AT_ONCE)))):
                    return
                below, run = old[-1][0] + 1, self._again(run)
                self.messages += store.messages.delete_below(run.id, below)
                store.runs.update(run, expired=below, gone=list(Ranges(run.gone) | [(0, below)]))
            self._stop.wait(_PAUSE_S * len(old) / _AT_ONCE)

    def _expire(self, run: Run, before: float) -> None:
        uptime = before - self._start(run)
        self._expire_messages(run, uptime)
        if run.raw_bytes:
            cut = run.raw_bytes if uptime > run.length else self._store.raw.bytes_before(run, uptime)
            if cut >= _LEAST_TRIM * run.raw_bytes:
                self.raw_bytes += self._store.raw.expire(run, cut)

    def _held(self) -> list[tuple[float, Run]]:
        """The runs that may have data, each with its start."""
        runs = self._store.runs.all()
        return [(self._start(r), r) for r in runs if r.raw_bytes or r.count > max(r.expired, r.erased)]

    def _expire_all(self, before: float) -> None:
        for start, run in self._held():
            if start < before and not self._stop.is_set():
                self._expire(run, before)

    def _keep_within(self, limit: float) -> None:
        count, size = message_usage(self._database)
        each, deleted, before, now = size / max(count, 1), self.messages, -1e11, time.time()
        while before < now and (held := self._held()) and not self._stop.is_set():
            total = (count - (self.messages - deleted)) * each + sum(run.raw_bytes for _, run in held)
            if total <= limit:
                return
            # Over times without data it jumps, and elsewhere it goes by a part of what is too much.
            ahead = [(start, start + run.length) for start, run in held if start + run.length >= before]
            before = max(before, min((start for start, _ in ahead), default=now))
            running = min((end - before for start, end in ahead if start <= before), default=0.0)
            before += max(running * (1 - limit / total) / 4, _LEAST_STEP_S)
            self._expire_all(before)

    def apply(self) -> None:
        if self._limits.days is not None:
            self._expire_all(time.time() - self._limits.days * 86_400)
        if self._limits.gigabytes is not None:
            self._keep_within(self._limits.gigabytes * 1e9)
