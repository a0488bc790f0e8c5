"""Puts what the nodes send into the database, each message once."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import msgspec

from cogrig.sync.protocol import MOST_SPANS, Count, Holding, RunId, Seconds
from cogrig.sync.ranges import Ranges, Span

_MAX_MESSAGE = 2**18


class _Head(msgspec.Struct):
    node: str
    run: RunId
    seq: Count
    type: str
    time: str
    input: str | None = None
    t: float | None = None
    uptime: Seconds | None = None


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


def run_row(database: sqlite3.Connection, node: str, run: str) -> sqlite3.Row:
    query = "SELECT * FROM runs WHERE node = ? AND run = ?"
    if not (row := database.execute(query, (node, run)).fetchone()):
        database.execute("INSERT OR IGNORE INTO nodes (node) VALUES (?)", (node,))
        database.execute("INSERT INTO runs (node, run) VALUES (?, ?)", (node, run))
        row = database.execute(query, (node, run)).fetchone()
    found: sqlite3.Row = row
    return found


def _started(head: _Head) -> float | None:
    try:
        return datetime.fromisoformat(head.time).timestamp() - (head.uptime or 0.0)
    except (ValueError, OverflowError, OSError):
        return None


def add_messages(database: sqlite3.Connection, messages: Iterable[Message]) -> None:
    by_run: dict[tuple[str, str], list[Message]] = {}
    for message in messages:
        by_run.setdefault((message.head.node, message.head.run), []).append(message)
    for (node, name), batch in by_run.items():
        run, last = run_row(database, node, name), max((m.head for m in batch), key=lambda head: head.seq)
        key, erased = run["id"], run["erased"]
        database.executemany(
            "INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?)",
            ((key, h.seq, h.type, h.t, h.uptime, payload) for h, payload in batch if h.seq >= erased),
        )
        database.execute(
            "UPDATE runs SET input = coalesce(input, ?), started = coalesce(started, ?), "
            "count = max(count, ?), length = max(length, ?) WHERE id = ?",
            (last.input, _started(last), last.seq + 1, last.uptime or 0.0, key),
        )


def note_holding(database: sqlite3.Connection, node: str, store: str, holding: Holding) -> sqlite3.Row:
    run = run_row(database, node, holding.run)
    gone = json.dumps(list(Ranges(json.loads(run["gone"])) | holding.gone)) if holding.gone else run["gone"]
    database.execute(
        "UPDATE runs SET store = ?, number = ?, input = ?, wearer = ?, count = max(count, ?), "
        "length = max(length, ?), gone = ?, started = CASE clock WHEN 'host' THEN started ELSE ? END "
        "WHERE id = ?",
        (
            *(store, holding.number, holding.input, holding.wearer, holding.count, holding.length),
            *(gone, holding.started, run["id"]),
        ),
    )
    return run_row(database, node, holding.run)


def compare(
    database: sqlite3.Connection, run: sqlite3.Row, holding: Holding
) -> tuple[list[Span], list[Span]]:
    """Of what the node offers, what it may forget and what it must send again."""
    sent, here = Ranges(holding.sent), Ranges([(0, run["erased"])])
    within = "FROM messages WHERE run = ? AND seq >= ? AND seq < ?"
    for start, end in sent:
        values = (run["id"], start, end)
        count, low, high = database.execute(
            f"SELECT count(*), min(seq), max(seq) {within}", values
        ).fetchone()
        if count and count == high - low + 1:
            here.add(low, high + 1)
        elif count:
            for (seq,) in database.execute(f"SELECT seq {within}", values):
                here.add(seq, seq + 1)
    return list(islice((sent & here) | holding.gone, 2 * MOST_SPANS)), list(islice(sent - here, MOST_SPANS))
