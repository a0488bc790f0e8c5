"""The node's side of the exchange with its host: it offers what it holds, and obeys signed commands.

It has a connection of its own, so that no transfer stands ahead of an alert.
"""

from __future__ import annotations

import secrets
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Protocol

import msgspec

from cogrig.core.errors import Refused
from cogrig.sync import signing
from cogrig.sync.broker import Broker
from cogrig.sync.device_id import device_id
from cogrig.sync.link import BatchSize, Connection, Link
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.protocol import (
    MAX_BUNDLE,
    MAX_PACKET,
    MOST_RUNS,
    MOST_SPANS,
    REVISION,
    Answer,
    Command,
    Holding,
    Offer,
    Outcome,
    Place,
    Segment,
    pack,
    unpack,
)
from cogrig.sync.queries import Ask, Responder
from cogrig.sync.ranges import Ranges
from cogrig.sync.topics import from_host, reply_to_host, to_host

OFFER_S = 3.0
HOST_WAIT_S = 1.0
_MESSAGE_BYTES = 256
_FROM_HOST: msgspec.json.Decoder[Answer | Command | Ask] = msgspec.json.Decoder(Answer | Command | Ask)


class RawSource(Protocol):
    """The raw signal that waits for the host."""

    def oldest(self) -> Segment | None: ...

    def read(self, place: Place, size: int) -> bytes:
        """Empty if the segment is no longer there."""

    def discard(self, sha256: str) -> None: ...


class CommandHandler(Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def done(self) -> Outcome: ...

    def obey(self, command: Command, body: bytes) -> None: ...

    def refused(self, why: Refused) -> None:
        """Something came that is not a fresh command from the host to this node."""


class Exchange:
    def __init__(
        self,
        broker: Broker,
        writer: OutboxWriter,
        raw_source: RawSource,
        orders: CommandHandler,
        host_key: str | None,
    ) -> None:
        self._writer, self._raw_source, self._orders, self._node = writer, raw_source, orders, writer.run.node
        self._host_key = host_key and host_key.strip()
        self._key = signing.public_key(host_key, "host_key") if host_key else None
        self._turn = secrets.token_hex(8)
        self._due = self._sent_at = 0.0
        self._pace = BatchSize(2**11, 2**18)
        self._asked: tuple[object, ...] = ()
        self.first_offer: float | None = None
        self.progress: float | None = None
        """When the host last took something; None until one has answered."""
        self._assigning: bool | None = None
        """As the last command had it."""
        self.listeners: dict[str, Callable[[bytes], None]] = {}
        """Other topics to take on this connection."""
        self.responder: Responder | None = None
        self._device = device_id(writer.outbox)
        self.link = Link(broker, f"cogrig-{self._node}-{self._device}-sync", self._serve, keepalive_s=20)

    def hurry(self) -> None:
        """Make the next offer now."""
        self._due = 0.0
        self.link.wake()

    def await_assignment(self, is_over: Callable[[], bool]) -> None:
        """Wait until the host shows that no `assign` is queued, unless it is out of reach or silent."""
        limit = time.monotonic() + 5 * HOST_WAIT_S
        while self._key and not (is_over() or self.link.problem) and (now := time.monotonic()) < limit:
            # The host sends a command ahead of its answer.
            has_answered = self.progress is not None or self._assigning is not None
            is_silent = self.first_offer is not None and now > self.first_offer + HOST_WAIT_S
            if not self._assigning and (has_answered or is_silent):
                return
            time.sleep(0.01)

    @property
    def is_finished(self) -> bool:
        """Whether the host has all that it can have."""
        with self._writer.lock:
            settled = all(run.settled for run in self._writer.runs.values())
        return settled and not (self._key and self._raw_source.oldest())

    def _serve(self, connection: Connection) -> None:
        connection.subscribe(from_host(self._node), *self.listeners)
        self._due, self._pace = 0.0, BatchSize(2**11, 2**18)
        while not self.link.ended.is_set():
            if time.monotonic() >= self._due:
                self._offer(connection, None)
            connection.exchange(min(max(self._due - time.monotonic(), 0.0), 1.0))
            connection.acknowledged()
            for message in connection.received():
                try:
                    if listener := self.listeners.get(message.topic):
                        listener(bytes(message.payload))
                    else:
                        self._take(connection, bytes(message.payload))
                except Refused as why:
                    self._orders.refused(why)

    def _holdings(self) -> list[Holding]:
        writer = self._writer
        with writer.lock:
            writer.run.started = writer.clock.started
            earlier = (
                run for run in writer.runs.values() if run is not writer.run and (run.sent or run.gone)
            )
            return [
                Holding(
                    *(
                        run.id,
                        run.number,
                        run.input,
                        run.wearer,
                        run.started,
                        run.length,
                        run.count,
                        run.erased,
                    ),
                    list(islice(run.sent, MOST_SPANS)),
                    list(islice(run.gone, MOST_SPANS)),
                    list(islice(run.lost & run.gone, MOST_SPANS)),
                    run.node,
                )
                for run in (*islice(earlier, MOST_RUNS), writer.run)
            ]

    def _missing(self, answer: Answer) -> list[msgspec.Raw]:
        writer, room = self._writer, self._pace.size // _MESSAGE_BYTES
        found: list[msgspec.Raw] = []
        for name, spans in answer.missing.items():
            with writer.lock:
                run = writer.runs.get(name)
                numbers = (run.sent & spans).first(room - len(found)) if run else Ranges()
            if run and numbers:
                # An older host takes no message under another name than the node's present one.
                named = (
                    run if answer.revision > 1 or run.node == self._node else replace(run, node=self._node)
                )
                found += [msgspec.Raw(writer.wrap(named, m, late=True)) for m in writer.read(run, numbers)]
        return found

    def _offer(self, connection: Connection, answer: Answer | None) -> None:
        """With what `answer` asked for: messages first, and signal once none is missing."""
        resent = self._missing(answer) if answer else []
        wanted = answer.wanted if answer and self._key and not resent else None
        body = self._raw_source.read(wanted, self._pace.size) if wanted else b""
        offer = Offer(
            turn=self._turn,
            store=self._writer.outbox.id,
            run=self._writer.run.id,
            host_key=self._host_key,
            identity=self._orders.identity,
            done=self._orders.done,
            holdings=self._holdings(),
            segment=self._raw_source.oldest() if self._key else None,
            uptime=self._writer.clock.uptime,
            resent=resent,
            piece=wanted if body else None,
            crc32=zlib.crc32(body),
            revision=REVISION,
            device=self._device,
        )
        now = time.monotonic()
        self._due, self.first_offer = now + OFFER_S, self.first_offer or now
        self._sent_at = now if resent or body else self._sent_at
        connection.client.publish(to_host(self._node), pack(offer, body))

    def _take(self, connection: Connection, packet: bytes) -> None:
        if len(packet) > MAX_PACKET:
            raise Refused("too_large", f"It is larger than the limit of {MAX_BUNDLE >> 20} MiB.")
        # Without a key, a host may still confirm messages, but only those that the broker has taken.
        content = signing.verified(self._key, packet) if self._key else signing.unverified(packet)
        head, body = unpack(content, _FROM_HOST)
        if head.node != self._node:
            raise Refused("wrong_addressee", "It is for another node.")
        if isinstance(head, Answer):
            self._answered(connection, head)
            return
        if not self._key:
            raise Refused("not_enrolled", "This node has no host_key. Use `cogrig-host enroll`.")
        if isinstance(head, Ask):
            if self.responder:
                connection.client.publish(reply_to_host(self._node), pack(self.responder.reply(head)))
            return
        if head.identity != self._orders.identity or head.number <= self._orders.done.number:
            raise Refused("replayed", "It was obeyed before, or is older than one that was.")
        self._assigning = head.assigning
        self._orders.obey(head, body)
        self._due = 0.0

    def _answered(self, connection: Connection, answer: Answer) -> None:
        if answer.turn != self._turn:
            return
        self._turn, now = secrets.token_hex(8), time.monotonic()
        if self._sent_at:
            self._pace.took(now - self._sent_at)
        self._sent_at = 0.0
        self._writer.confirm(answer.have)
        if answer.kept and self._key:
            self._raw_source.discard(answer.kept)
        earlier = {name: spans for name, spans in answer.have.items() if name != self._writer.run.id}
        asked = (answer.missing, answer.wanted, answer.kept, earlier)
        # A host that asks for the same again is not getting on, and hurrying would only load the link.
        getting_on = any(asked) and asked != self._asked
        self._asked = asked if getting_on else ()
        if getting_on or answer.have or self.progress is None:
            self.progress = now
        if getting_on:
            self._offer(connection, answer)
