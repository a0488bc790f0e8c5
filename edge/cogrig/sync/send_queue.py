"""What goes to the broker next: the alerts that hold now, then fresh messages, and then the backlog."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from cogrig.core.readings import Alert, Reading
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import Run, Stored

LATE_S = 3.0
"""A message that has waited this long joins the backlog."""


class Outgoing(NamedTuple):
    run: Run
    message: Stored
    late: bool


class SendQueue:
    """Hands out each unsent message once, until `restart`."""

    def __init__(self, writer: OutboxWriter) -> None:
        self._writer = writer
        self._fresh: deque[Stored] = deque()
        self._latest: dict[tuple[str, object], tuple[Alert, Stored]] = {}
        """The last word on each kind of alert and sensor."""
        self._handed: dict[Run, Ranges] = {}

    def put(self, reading: Reading) -> Stored:
        with self._writer.lock:
            message = self._writer.put(reading)
            self._expire()
            self._fresh.append(message)
            if isinstance(reading, Alert):
                self._latest[reading.kind, reading.sensor] = reading, message
        return message

    def active_alerts(self) -> list[Alert]:
        with self._writer.lock:
            return [
                a for a, message in self._latest.values() if a.active and message.seq < self._writer.tried
            ]

    def restart(self) -> None:
        """What the last connection was handed, and the broker did not take, is to be handed out again."""
        self._handed.clear()

    def _expire(self) -> None:
        oldest = self._writer.clock.uptime - LATE_S
        while self._fresh and self._fresh[0].uptime < oldest:
            self._fresh.popleft()

    def _hand(self, run: Run, messages: list[Stored], late: bool) -> list[Outgoing]:
        handed = self._handed.setdefault(run, Ranges())
        for message in messages:
            handed.add(message.seq, message.seq + 1)
        return [Outgoing(run, message, late) for message in messages]

    def _behind(self, run: Run) -> Ranges:
        """What is neither fresh nor handed out."""
        numbers = run.unsent - self._handed.get(run, ())
        if run is self._writer.run and self._fresh:
            numbers.remove(self._fresh[0].seq, run.count)
        return numbers

    def current(self, most: int) -> list[Outgoing]:
        """An alert holds up what follows it until it is on disk, which keeps the order."""
        writer = self._writer
        with writer.lock:
            self._expire()
            behind = self._behind(writer.run)
            taken = sorted(m for _, m in self._latest.values() if m.seq in behind and m.seq < writer.tried)
            while self._fresh and len(taken) < most:
                if self._fresh[0].rank == "alerts" and self._fresh[0].seq >= writer.tried:
                    break
                if (message := self._fresh.popleft()).seq in writer.run.unsent:
                    taken.append(message)
            return self._hand(writer.run, taken, late=False)

    def backlog(self, most: int) -> list[Outgoing]:
        """Oldest first."""
        writer = self._writer
        with writer.lock:
            for run in writer.runs.values():
                numbers = self._behind(run)
                if run is writer.run:
                    numbers.remove(writer.tried, run.count)
                    numbers -= Ranges.of(message.seq for _, message in self._latest.values())
                if numbers:
                    break
            else:
                return []
        return self._hand(run, writer.read(run, numbers.first(most)), late=True)
