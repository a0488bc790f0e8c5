"""Publishes the outbox for integrators at QoS 1, and keeps the node's retained status true."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext

from msgspec.structs import replace

from cogrig.core.readings import Alert, Reading, to_json
from cogrig.sync.broker import Broker
from cogrig.sync.device_id import device_id
from cogrig.sync.link import BatchSize, Connection, Link
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.runs import Stored, iso_time
from cogrig.sync.send_queue import Outgoing, SendQueue
from cogrig.sync.status import Status
from cogrig.sync.topics import topic

_STATUS_EVERY_S = 10.0
_IN_FLIGHT = 200
_TURN_S = 0.03


class Uplink:
    def __init__(self, broker: Broker, writer: OutboxWriter, describe: Callable[[Status], Status]) -> None:
        """`describe` adds to a status what the uplink does not know."""
        self._writer, self._describe, self._queue = writer, describe, SendQueue(writer)
        run = writer.run
        self._will = Status(
            online=False, reason="connection_lost", node=run.node, run=run.id, input=run.input
        )
        self._reason = "failed"
        self._status_due = 0.0
        self._watched: tuple[int, Callable[[], None]] = -1, lambda: None
        self._turn = threading.Event()
        self.progress = time.monotonic()
        """When the broker last took something."""
        # Whoever connects under a client's id throws that client off, so the id must be hard to guess.
        self.link = Link(
            broker,
            f"cogrig-{run.node}-{device_id(writer.outbox)}",
            self._serve,
            will=(topic(run.node, "status"), to_json(self._will)),
            meanwhile="Messages wait in the outbox.",
        )
        writer.on_commit = self.link.wake

    def put(self, reading: Reading) -> Stored:
        """It goes once `link` is woken."""
        return self._queue.put(reading)

    def send_first(self, sent: Callable[[], None]) -> None:
        """Leave the processor to the link for one turn, so that the caller's next work does not delay it.

        `sent` is called when the latest message goes out, unless it is late or this is called again by then.
        """
        self._watched = self._writer.run.count - 1, sent
        self._turn.clear()
        self.link.wake()
        if self.link.connected:
            self._turn.wait(_TURN_S)

    def renew_status(self) -> None:
        self._status_due = 0.0
        self.link.wake()

    def close(self, reason: str) -> None:
        self._reason = reason
        self.link.end(2.0 if self.link.connected else 0.2)

    def _announce(self, connection: Connection, reason: str | None, alerts: list[Alert]) -> int:
        writer, (backlog, held) = self._writer, self._writer.counts()
        status = replace(
            self._will,
            online=reason is None,
            reason=reason,
            time=iso_time(time.time()),
            uptime=round(writer.clock.uptime, 3),
            wearer=writer.run.wearer,
            alerts=alerts,
            backlog=backlog,
            unconfirmed=held,
            dropped_messages=writer.dropped,
            lost_messages=writer.lost,
        )
        payload = to_json(self._describe(status))
        return connection.client.publish(topic(status.node, "status"), payload, qos=1, retain=True).mid

    def _publish(self, connection: Connection, batch: list[Outgoing]) -> dict[int, Outgoing]:
        publish, wrap = connection.client.publish, self._writer.wrap
        with connection.together() if len(batch) > 1 else nullcontext():
            return {publish(topic(m.run.node, m.message.type), wrap(*m), qos=1).mid: m for m in batch}

    def _serve(self, connection: Connection) -> None:
        self._queue.restart()
        self._status_due = 0.0
        announced: list[Alert] = []
        current: dict[int, Outgoing] = {}
        backlog: dict[int, Outgoing] = {}
        pace, began = BatchSize(20, 400), 0.0
        while not self.link.ended.is_set():
            alerts = self._queue.active_alerts()
            if time.monotonic() >= self._status_due or alerts != announced:
                self._status_due, announced = time.monotonic() + _STATUS_EVERY_S, alerts
                self._announce(connection, None, alerts)
            current |= self._publish(connection, fresh := self._queue.current(_IN_FLIGHT - len(current)))
            seq, sent = self._watched
            if any(each.message.seq == seq for each in fresh):
                sent()
            self._turn.set()
            if not backlog:
                began = time.monotonic()
                backlog = self._publish(connection, self._queue.backlog(pace.size))
            draining = bool(backlog)
            # While few messages are in flight, their acknowledgements can wait for the next turn.
            is_busy = draining or len(current) > _IN_FLIGHT // 4
            connection.exchange(0.5 if is_busy else 0.0)
            taken = [current.pop(mid, None) or backlog.pop(mid, None) for mid in connection.acknowledged()]
            if any(taken):
                self._writer.mark_sent((each.run, each.message.seq) for each in taken if each)
                self.progress = time.monotonic()
            if draining and not backlog:
                pace.took(time.monotonic() - began)
            if not is_busy:
                connection.rest(0.5)
        last = self._announce(connection, self._reason, self._queue.active_alerts())
        connection.wait_for(lambda: last in connection.acknowledged())
