"""The host's side of the exchange. It confirms only what it has committed."""

from __future__ import annotations

import logging
import math
import threading
import time
from dataclasses import dataclass, field

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.sync import signing
from cogrig.sync.link import Connection
from cogrig.sync.protocol import MAX_PACKET, REVISION, Answer, Offer, pack, unpack
from cogrig.sync.status import Status
from cogrig.sync.topics import check_node_id, from_host, to_host, topic
from cogrig_host.fleet import card_copies, commands, intake
from cogrig_host.fleet import forget as forgetting
from cogrig_host.fleet.raw_transfer import take_piece
from cogrig_host.store.folder import HostFolder

log = logging.getLogger(__name__)

_COMMIT_S = 0.2
_RECENT_S = 10.0
_RESEND_S = 5.0
_MAX_STATUS = 2**18
_OFFER, _STATUS = msgspec.json.Decoder(Offer), msgspec.json.Decoder(Status)


@dataclass
class _Peer:
    offer: Offer
    heard: float
    began: float
    """When its run began, on this machine's monotonic clock. The least delayed offer shows it best."""
    sent: tuple[int, int] | None = None
    sent_at: float = -math.inf


@dataclass
class _Batch:
    messages: list[intake.Message] = field(default_factory=list)
    statuses: dict[str, tuple[Status, str, float | None]] = field(default_factory=dict)
    offers: list[tuple[str, Offer, bytes]] = field(default_factory=list)
    replies: list[tuple[str, bytes]] = field(default_factory=list)
    erased: bool = False


class Collector:
    def __init__(self, host: HostFolder) -> None:
        self._store, self._key = host.store, host.key
        self._public = signing.public_text(self._key)
        self._peers: dict[str, _Peer] = {}
        self._copies, self._since = card_copies.CopyDetector(self._store), time.time()
        self._batch = _Batch()
        self._warned: dict[object, float] = {}
        self.subscribed = False
        self.turned = time.monotonic()
        """When its loop last came round."""

    def serve(self, connection: Connection, ended: threading.Event) -> None:
        # QoS 0 spares the broker its queues. Whatever it drops shows as a hole, and is asked for again.
        connection.subscribe(topic("+", "+"), to_host("+"))
        self.subscribed, due = True, 0.0
        while not ended.is_set():
            self.turned = time.monotonic()
            connection.exchange(max(due - self.turned, 0.0))
            connection.acknowledged()
            for message in connection.received():
                self._sort(message.topic, bytes(message.payload), message.retain)
            if self._batch.offers or time.monotonic() >= due:
                for node, content in self._commit():
                    connection.client.publish(from_host(node), signing.sign(self._key, content))
                due = time.monotonic() + _COMMIT_S
        self._commit()

    def _warn(self, key: object, text: str) -> None:
        """Once a minute at most."""
        if time.monotonic() - self._warned.get(key, -math.inf) > 60:
            self._warned[key] = time.monotonic()
            log.warning("%s", text)

    def _sort(self, name: str, payload: bytes, retained: bool) -> None:
        try:
            _, _, node, kind = name.split("/")
            check_node_id(node)
            if name == to_host(node):
                self._heard(node, *unpack(payload[:MAX_PACKET], _OFFER))
            elif kind != "status":
                self._batch.messages.append(intake.parse_message(node, payload))
            elif payload:
                heard = None if retained else time.time()
                self._batch.statuses[node] = _STATUS.decode(payload[:_MAX_STATUS]), payload.decode(), heard
        except (ValueError, RecursionError, CogrigError) as error:
            self._warn("malformed", f"A message on {name[:100]} is left out: {error}")

    def _heard(self, node: str, offer: Offer, body: bytes) -> None:
        now, peer = time.monotonic(), self._peers.get(node)
        if peer is None or peer.offer.run != offer.run:
            peer = self._peers[node] = _Peer(offer, now, now - offer.uptime)
        peer.offer, peer.heard = msgspec.structs.replace(offer, resent=[]), now
        peer.began = min(peer.began, now - offer.uptime)
        self._batch.offers.append((node, offer, body))

    def _commit(self) -> list[tuple[str, bytes]]:
        """What to send, now that it is safe to."""
        batch, self._batch = self._batch, _Batch()
        try:
            with self._store.transaction():
                intake.add_messages(self._store, batch.messages)
                for node, status in batch.statuses.items():
                    self._note_status(node, *status)
                for node in self._store.commands.waiting_nodes() & self._peers.keys():
                    self._command(batch, node)
                for node, offer, body in batch.offers:
                    self._answer(batch, node, offer, body)
            if batch.erased:
                self._store.scrub()
        except (CogrigError, OSError) as error:
            self._warn("disk", f"{error} The nodes keep their data meanwhile.")
            return []
        return batch.replies

    def _note_status(self, node: str, status: Status, text: str, heard: float | None) -> None:
        notes = self._store.notes.of(node) if heard is None or not status.online else None
        if notes and (notes.retired or (heard is None and notes.cleared_run == status.run)):
            return
        if status.time is msgspec.UNSET and (old := self._store.nodes.status(node)):
            # A last will says little, and the operator still wants to see what the node had.
            text = msgspec.json.encode(msgspec.json.decode(old) | msgspec.json.decode(text)).decode()
        self._store.nodes.set_status(node, text, heard)

    def _command(self, batch: _Batch, node: str) -> None:
        peer, now = self._peers[node], time.monotonic()
        if now - peer.heard > _RECENT_S or not (
            due := commands.advance(self._store, node, peer.offer, self._public, self._since)
        ):
            return
        if due != peer.sent or peer.heard - peer.sent_at > _RESEND_S:
            peer.sent, peer.sent_at = due, now
            batch.replies.append((node, commands.packet(self._store, due[0], self._key)))

    def _answer(self, batch: _Batch, node: str, offer: Offer, body: bytes) -> None:
        self._copies.check(node, offer)
        commands.catch_up(self._store, node, offer)
        intake.add_messages(self._store, card_copies.resent_messages(self._store, node, offer))
        have, missing = {}, {}
        for holding in offer.holdings:
            owner = card_copies.owner(self._store, node, offer.store, holding.run, holding.node)
            run = intake.note_holding(self._store, owner, offer, holding)
            if forgetting.follow_node(self._store, run, holding):
                run, batch.erased = self._store.runs.ensure(owner, holding.run), True
            have[holding.run], missing[holding.run] = intake.compare(self._store, run, holding)
        if (peer := self._peers[node]).offer.run == offer.run and (
            live := self._store.runs.find(node, offer.run)
        ):
            self._store.runs.update(live, started=time.time() - (time.monotonic() - peer.began), clock="host")
        self._store.nodes.set_heard(node, time.time())
        if offer.host_key not in (None, self._public):
            self._warn(node, f"{node} trusts another host, so this one cannot confirm its messages.")
        # Until a node has forgotten, it must go on holding the runs that it will then name as erased.
        elif "queued" not in self._store.commands.forget_states(node):
            kept, wanted = take_piece(self._store, node, offer, body)
            answer = Answer(
                node=node,
                turn=offer.turn,
                have={run: spans for run, spans in have.items() if spans},
                missing={run: spans for run, spans in missing.items() if spans},
                kept=kept,
                wanted=wanted,
                revision=REVISION,
            )
            batch.replies.append((node, pack(answer)))
