"""The host's side of the exchange. It confirms only what it has committed."""

from __future__ import annotations

import errno
import logging
import math
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.sync import signing
from cogrig.sync.link import Connection
from cogrig.sync.protocol import MAX_PACKET, REVISION, Answer, Holding, Offer, pack, unpack
from cogrig.sync.ranges import Span
from cogrig.sync.status import Status
from cogrig.sync.topics import check_node_id, from_host
from cogrig_host.fleet import card_copies, commands, intake, wearers
from cogrig_host.fleet import forget as forgetting
from cogrig_host.fleet.bulk_mqtt import BulkConnection
from cogrig_host.fleet.health import StorageWatch
from cogrig_host.fleet.raw_transfer import take_piece
from cogrig_host.fleet.shards import SHARDS, Subscriptions, shard_of, shards_of
from cogrig_host.store.database import DatabaseFailed, ValueRefused
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.membership import Membership
from cogrig_host.store.runs import Run
from cogrig_host.store.safe_json import read_object

log = logging.getLogger(__name__)

_COMMIT_S = 0.2
_GATHER_S = 0.05
"""Waking for each message would cost more than storing it."""
_MOST_NEW = 50
"""In one commit. A node's first offer takes several queries, and a whole fleet may connect at once."""
_MEMBERS_S = 1.0
_RECENT_S = 10.0
_RESEND_S = 5.0
_MAX_STATUS = 2**18
_OF_WEARER = ("wearer", "sensitivity", "alerts", "calibrations")
_DISK_ERRORS = errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.EFBIG, errno.ESTALE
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
class _Received:
    """From one node, since the last commit."""

    messages: list[intake.Message] = field(default_factory=list)
    status: tuple[Status, str, float | None] | None = None
    offers: list[tuple[Offer, bytes]] = field(default_factory=list)


_Batch = dict[str, _Received]
_Replies = list[tuple[str, bytes]]


class Collector:
    def __init__(self, host: HostFolder) -> None:
        self._store, self._key = host.store, host.key
        self._public = signing.public_text(self._key)
        self._membership = Membership(host.database, host.folder)
        self._membership.check_folder()
        self._peers: dict[str, _Peer] = {}
        self._copies, self._since = card_copies.CopyDetector(self._store), time.time()
        self._caught_up: dict[str, int] = {}
        """The number of each node's last command, as far as the database is known to have it."""
        self._seen_runs: dict[str, str] = {}
        """Each node's latest run that has been checked for its wearer's sensitivity."""
        self._batch: _Batch = defaultdict(_Received)
        self._is_urgent = self._has_erased = False
        self._hurried = -math.inf
        self._warned: dict[object, float] = {}
        self._members: list[int] = []
        self._shards = set(range(SHARDS))
        self._counts: defaultdict[str, float] = defaultdict(float)
        self.storage = StorageWatch(host.database, host.folder, self._counts)
        self.subscribed = False
        self.turned = time.monotonic()
        """When its loop last came round."""

    @property
    def numbers(self) -> dict[str, float]:
        """Any thread may ask."""
        return {
            **self._counts,
            "collectors": len(self._members),
            "collector_share": len(self._shards) / SHARDS,
        }

    def serve(self, connection: Connection, ended: threading.Event) -> None:
        try:
            self._renew_membership()
            bulk = BulkConnection(connection.client.socket())
            self._collect(bulk, Subscriptions(bulk, self._shards, self._peers), ended)
        finally:
            # The others take over the rigs of a collector that has lost the broker.
            self.subscribed = False
            self._membership.leave()

    def _collect(self, connection: BulkConnection, own: Subscriptions, ended: threading.Event) -> None:
        due, members_due = 0.0, time.monotonic() + _MEMBERS_S
        while not ended.is_set():
            self.turned = time.monotonic()
            for message in (received := connection.exchange(max(due - self.turned, 0.0))):
                self._sort(own, *message)
            self.subscribed = self.subscribed or not connection.unacknowledged
            if self._is_urgent or time.monotonic() >= due:
                due = time.monotonic() + _COMMIT_S
                for node, content in self._commit():
                    connection.publish(from_host(node), signing.sign(self._key, content))
            elif len(received) < 1000 and self.turned - self._hurried > _COMMIT_S:
                time.sleep(min(max(due - time.monotonic(), 0.0), _GATHER_S))
            if self.turned >= members_due:
                members_due = self.turned + _MEMBERS_S
                if self._renew_membership():
                    own.assign(self._shards)
        self._commit()

    def _renew_membership(self) -> bool:
        """Whether its shards have changed."""
        try:
            members = self._membership.renew()
        except (DatabaseFailed, OSError) as error:
            self.storage.failed(error)
            return False
        if members == self._members:
            return False
        if len(members) > 1 or len(self._members) > 1:
            log.info("The fleet now has %d collector%s.", len(members), "s" * (len(members) != 1))
        self._members, self._shards = members, shards_of(self._membership.id, members)
        self._peers = {node: peer for node, peer in self._peers.items() if shard_of(node) in self._shards}
        return True

    def _warn(self, key: object, text: str) -> None:
        """Once a minute at most."""
        if time.monotonic() - self._warned.get(key, -math.inf) > 60:
            self._warned[key] = time.monotonic()
            log.warning("%s", text)

    def _sort(self, own: Subscriptions, name: str, payload: bytes, retained: bool) -> None:
        try:
            root, _, node, kind = name.split("/")
            if not own.is_own(node if node in self._peers else check_node_id(node)):
                return
            if root != "cogrig":
                self._heard(node, *unpack(payload[:MAX_PACKET], _OFFER))
            elif kind != "status":
                message = intake.parse_message(node, payload)
                self._batch[node].messages.append(message)
            elif payload:
                status = (
                    _STATUS.decode(payload[:_MAX_STATUS]),
                    payload.decode(),
                    None if retained else time.time(),
                )
                self._batch[node].status = status
        except (ValueError, RecursionError, CogrigError) as error:
            self._counts["rejected"] += 1
            self._warn("malformed", f"A message on {name[:100]!r} is left out: {str(error)[:200]}")

    def _heard(self, node: str, offer: Offer, body: bytes) -> None:
        now, peer = time.monotonic(), self._peers.get(node)
        # A routine offer waits for the next commit. A node that transfers or obeys needs its answer now.
        if offer.resent or offer.segment or (peer and peer.offer.done != offer.done):
            self._is_urgent, self._hurried = True, now
        if peer is None or peer.offer.run != offer.run:
            peer = self._peers[node] = _Peer(offer, now, now - offer.uptime)
        peer.offer, peer.heard = msgspec.structs.replace(offer, resent=[]), now
        peer.began = min(peer.began, now - offer.uptime)
        self._batch[node].offers.append((offer, body))

    def _commit(self) -> _Replies:
        """What to send, now that it is safe to."""
        batch, self._batch, self._is_urgent = self._batch, defaultdict(_Received), False
        self.storage.look()
        if self.storage.is_damaged:
            return []
        if self.storage.is_full:
            # Statuses and commands take next to no room, and the operator needs them.
            batch = {node: _Received(status=each.status) for node, each in batch.items()}
        for node in [n for n, each in batch.items() if each.offers and n not in self._caught_up][_MOST_NEW:]:
            self._batch[node], self._is_urgent = batch.pop(node), True
        began = time.monotonic()
        try:
            for node in self._store.commands.waiting_nodes() & self._peers.keys():
                if began - self._peers[node].heard <= _RECENT_S and node not in self._batch:
                    batch.setdefault(node, _Received())
            replies = self._store_isolating(batch) if batch else []
            if self._has_erased:
                self._store.scrub()
                self._has_erased = False
        except (DatabaseFailed, OSError) as error:
            self.storage.failed(error)
            # A node sends its messages again, but not its last will.
            for node, each in batch.items():
                self._batch[node].status = each.status
            return []
        self.storage.committed()
        self._counts["commit_seconds"] += time.monotonic() - began
        return replies

    def _store_isolating(self, batch: _Batch) -> _Replies:
        """If something that one node has sent cannot be stored, the other nodes' is stored without it."""
        try:
            return self._store_all(batch)
        except Exception as error:
            is_of_database = isinstance(error, DatabaseFailed) and not isinstance(error, ValueRefused)
            if is_of_database or (isinstance(error, OSError) and error.errno in _DISK_ERRORS):
                raise
            if len(items := list(batch.items())) == 1:
                self._counts["rejected"] += 1
                self._warn(items[0][0], f"What {items[0][0]} has sent cannot be stored: {str(error)[:200]}")
                return []
        return self._store_isolating(dict(items[::2])) + self._store_isolating(dict(items[1::2]))

    def _store_all(self, batch: _Batch) -> _Replies:
        store = self._store
        messages = [message for each in batch.values() for message in each.messages]
        offers = [(node, *offer) for node, each in batch.items() for offer in each.offers]
        runs = {(message.head.node, message.head.run) for message in messages}
        runs |= {(node, holding.run) for node, offer, _ in offers for holding in offer.holdings}
        # A renamed card also adds to the runs of its old name.
        names = {*batch, *(each.node or node for node, offer, _ in offers for each in offer.holdings)}
        with store.transaction(map(shard_of, names)), store.runs.batch(runs):
            for node, offer, _ in offers:
                self._copies.check(node, offer)
                messages += card_copies.resent_messages(store, node, offer) if offer.resent else []
            intake.add_messages(store, messages)
            statuses = {node: each.status for node, each in batch.items() if each.status}
            store.nodes.set_statuses(
                {
                    node: (text, it[2])
                    for node, it in statuses.items()
                    if (text := self._status_text(node, *it))
                }
            )
            begun = {
                node: status
                for node, (status, _, _) in statuses.items()
                if status.online and self._seen_runs.get(node) != status.run
            }
            if begun:
                wearers.send_sensitivities(store, begun.items())
            waiting = store.commands.waiting_nodes() & batch.keys()
            replies = [(node, packet) for node in waiting if (packet := self._command(node))]
            # Until a node has forgotten, it must go on holding the runs that it will then name as erased.
            unanswered = {node for node in waiting if "queued" in store.commands.forget_states(node)}
            behind = [
                (node, offer) for node, offer, _ in offers if self._caught_up.get(node) != offer.done.number
            ]
            for node, offer in behind:
                commands.catch_up(store, node, offer)
            held = [pair for node, offer, _ in offers for pair in self._note_offer(node, offer)]
            compared = iter(intake.compare(store, held))
            for node, offer, body in offers:
                spans = {holding.run: next(compared) for holding in offer.holdings}
                if offer.host_key not in (None, self._public):
                    self._warn(node, f"{node} trusts another host, so this one cannot confirm its messages.")
                elif node not in unanswered:
                    replies.append((node, self._answer(node, offer, body, spans)))
            store.nodes.set_heard({node for node, _, _ in offers}, time.time())
        self._caught_up |= {node: offer.done.number for node, offer in behind if node not in waiting}
        self._seen_runs |= {node: status.run for node, status in begun.items()}
        for name, count in (("commits", 1), ("messages", len(messages)), ("offers", len(offers))):
            self._counts[name] += count
        return replies

    def _status_text(self, node: str, status: Status, text: str, heard: float | None) -> str | None:
        notes = self._store.notes.of(node) if heard is None or not status.online else None
        if notes and (notes.retired or (heard is None and notes.cleared_run == status.run)):
            return None
        if status.time is msgspec.UNSET and (old := self._store.nodes.status(node)):
            # A last will says little, and the operator still wants to see what the node had.
            had = read_object(old)
            if had.get("run") != status.run:
                had = {key: value for key, value in had.items() if key not in _OF_WEARER}
            text = msgspec.json.encode(had | read_object(text)).decode()
        return text

    def _command(self, node: str) -> bytes | None:
        peer, now = self._peers.get(node), time.monotonic()
        if not peer or now - peer.heard > _RECENT_S:
            return None
        due = commands.advance(self._store, node, peer.offer, self._public, self._since)
        if not due or (due == peer.sent and peer.heard - peer.sent_at <= _RESEND_S):
            return None
        peer.sent, peer.sent_at = due, now
        return commands.packet(self._store, due[0], self._key)

    def _note_offer(self, node: str, offer: Offer) -> list[tuple[Run, Holding]]:
        held = []
        for holding in offer.holdings:
            owner = card_copies.owner(self._store, node, offer.store, holding.run, holding.node)
            run = intake.note_holding(self._store, owner, offer, holding)
            if forgetting.follow_node(self._store, run, holding):
                run, self._has_erased = self._store.runs.ensure(owner, holding.run), True
            held.append((run, holding))
        peer = self._peers.get(node)
        if peer and peer.offer.run == offer.run and (live := self._store.runs.find(node, offer.run)):
            self._store.runs.update(live, started=time.time() - (time.monotonic() - peer.began), clock="host")
        return held

    def _answer(
        self, node: str, offer: Offer, body: bytes, spans: dict[str, tuple[list[Span], list[Span]]]
    ) -> bytes:
        kept, wanted = take_piece(self._store, node, offer, body)
        have = {run: each for run, (each, _) in spans.items() if each}
        missing = {run: each for run, (_, each) in spans.items() if each}
        return pack(
            Answer(
                node=node,
                turn=offer.turn,
                have=have,
                missing=missing,
                kept=kept,
                wanted=wanted,
                revision=REVISION,
            )
        )
