"""Puts what the nodes send into the database, each message once.

A message is stored as it was published if its envelope is valid, and is otherwise left out with a warning. If
something that one rig has sent cannot be stored, the other rigs' data is stored without it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import msgspec

from cogrig.sync.protocol import MOST_SPANS, Count, Holding, Offer, RunId, Seconds
from cogrig.sync.ranges import Ranges, Span
from cogrig_host.store.folder import Store
from cogrig_host.store.messages import NewMessage
from cogrig_host.store.runs import Run

_MAX_MESSAGE = 2**18
_LONGEST_TYPE = 200


class _Head(msgspec.Struct):
    node: str
    run: RunId
    seq: Count
    type: str
    time: str
    input: str | None = None
    t: float | None = None
    uptime: Seconds | None = None


_SEQ = attrgetter("seq")
_HEAD = msgspec.json.Decoder(_Head)


class Message(NamedTuple):
    head: _Head
    payload: str


def parse_message(node: str, payload: bytes) -> Message:
    """Raises ValueError unless it is a stored message of that node."""
    if len(payload) > _MAX_MESSAGE:
        raise ValueError("it is too large")
    if (head := _HEAD.decode(payload)).node != node:
        raise ValueError("it names another node")
    return Message(head, payload.decode())


def _started(head: _Head) -> float | None:
    try:
        return datetime.fromisoformat(head.time).timestamp() - (head.uptime or 0.0)
    except (ValueError, OverflowError, OSError):
        return None


def add_messages(store: Store, messages: Iterable[Message]) -> None:
    by_run: dict[tuple[str, str], list[Message]] = {}
    for message in messages:
        by_run.setdefault((message.head.node, message.head.run), []).append(message)
    new: list[NewMessage] = []
    store.runs.ensure_each(by_run)
    for (node, name), batch in by_run.items():
        run, last = store.runs.ensure(node, name), max([m.head for m in batch], key=_SEQ)
        first = max(run.erased, run.expired)
        new += [
            NewMessage(run.id, h.seq, h.type[:_LONGEST_TYPE], h.t, h.uptime, text)
            for h, text in batch
            if h.seq >= first
        ]
        store.runs.update(
            run,
            input=last.input if run.input is None else run.input,
            started=_started(last) if run.started is None else run.started,
            count=max(run.count, last.seq + 1),
            length=max(run.length, last.uptime or 0.0),
        )
    store.messages.add(new)


def note_holding(store: Store, node: str, offer: Offer, holding: Holding) -> Run:
    run = store.runs.ensure(node, holding.run)
    return store.runs.update(
        run,
        store=offer.store,
        device=offer.device if run.store is None else run.device,
        number=holding.number,
        input=holding.input,
        wearer=holding.wearer,
        count=max(run.count, holding.count),
        length=max(run.length, holding.length),
        gone=list(Ranges(run.gone) | holding.gone) if holding.gone else run.gone,
        lost=list(Ranges(run.lost) | holding.lost) if holding.lost else run.lost,
        started=run.started if run.clock == "host" else holding.started,
    )


def compare(store: Store, held: Sequence[tuple[Run, Holding]]) -> list[tuple[list[Span], list[Span]]]:
    """Of each run that a node offers, what it may forget and what it must send again."""
    offered = [Ranges(holding.sent) for _, holding in held]
    present = store.messages.present_each(
        [(run.id, sent) for (run, _), sent in zip(held, offered, strict=True)]
    )
    found = []
    for (run, holding), sent, here in zip(held, offered, present, strict=True):
        here.add(0, max(run.erased, run.expired))
        missing = sent - here
        have = (sent - missing) | holding.gone
        found.append((list(islice(have, 2 * MOST_SPANS)), list(islice(missing, MOST_SPANS))))
    return found
