"""Notices cloned and renamed cards, and finds the node under which a renamed card's old runs belong.

A clone shows as two runs of one node at once, or as two runs with the same count of starts. Both come whole
under that id, but commands reach only the copies that are online when the first one answers. Enrolling one
under a name of its own mends it, and its data folder can stay. Clones of the first release also throw each
other off the broker.

A renamed card shows as one outbox under two names. Its earlier runs are filed under the old name if the host
knew the card or the run by that name, and otherwise under the new one.
"""

from __future__ import annotations

import logging
import time
from collections import defaultdict, deque

import msgspec

from cogrig.sync.protocol import Offer, RunId
from cogrig_host.fleet import intake
from cogrig_host.store.folder import Store

log = logging.getLogger(__name__)

_RENEW_S = 60.0
_REMEDY = "Enroll one of them under a name of its own."


class _Origin(msgspec.Struct):
    node: str
    run: RunId


class CopyDetector:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._runs: defaultdict[str, deque[str]] = defaultdict(lambda: deque(maxlen=16))
        """Each node's runs, in the order in which they took turns to offer."""

    def check(self, node: str, offer: Offer) -> None:
        """Call it before the offer's runs are noted."""
        runs = self._runs[node]
        if offer.run not in runs:
            self._check_outbox(node, offer)
        elif offer.run != runs[-1]:
            # A run that has ended never comes back.
            self._note(node, f"Two rigs have the same id, {node}, as cloned cards do. {_REMEDY}")
        if not runs or offer.run != runs[-1]:
            runs.append(offer.run)

    def _check_outbox(self, node: str, offer: Offer) -> None:
        names = self._store.runs.nodes_of_outbox(offer.store)
        if names and node not in names:
            self._note(
                node,
                f"The card of {node} was {names[0]} before: it was renamed, or cloned from that rig. "
                f"If {names[0]} is gone, retire it.",
            )
        for holding in offer.holdings:
            twins = self._store.runs.numbered(offer.store, holding.number)
            if all(twin.run != holding.run for twin in twins) and any(
                twin.node == node and (not twin.device or twin.device != offer.device) for twin in twins
            ):
                self._note(
                    node,
                    f"Two rigs have the same id, {node}: its card was cloned or put back. {_REMEDY}",
                )

    def _note(self, node: str, text: str) -> None:
        before = self._store.notes.of(node)
        if before.conflict != text or abs(time.time() - (before.conflict_seen or 0.0)) > _RENEW_S:
            log.warning("%s", text)
            self._store.notes.set(node, conflict=text, conflict_seen=time.time())


def owner(store: Store, node: str, outbox: str, run: str, made_as: str | None) -> str:
    """A node can add to another's runs only if it has that one's outbox, or knows the run's random id."""
    if made_as == node or store.runs.find(node, run):
        return node
    for known in store.runs.named(run):
        if known.store in (None, outbox):
            return known.node
    return made_as if made_as and made_as in store.runs.nodes_of_outbox(outbox) else node


def resent_messages(store: Store, node: str, offer: Offer) -> list[intake.Message]:
    """Each under its run's owner. One that is unfit is left out, and does not hold up the others."""
    held = {holding.run: holding.node for holding in offer.holdings}
    owners: dict[str, str] = {}
    messages = []
    for content in map(bytes, offer.resent):
        try:
            origin = msgspec.json.decode(content, type=_Origin)
            message = intake.parse_message(origin.node if origin.run in held else node, content)
        except (ValueError, RecursionError) as error:
            log.warning("A message from %s is left out: %s", node, error)
            continue
        if origin.run not in owners:
            owners[origin.run] = owner(store, node, offer.store, origin.run, held.get(origin.run))
        message.head.node = owners[origin.run]
        messages.append(message)
    return messages
