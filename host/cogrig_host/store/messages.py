"""The nodes' messages, each stored once. Only this module and the views know how a message is stored."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Executable, Select, bindparam, case, func, literal_column, select

from cogrig.sync.ranges import Ranges, Span
from cogrig_host.store.accounts import Settings
from cogrig_host.store.database import Database, frequent
from cogrig_host.store.expressions import json_text
from cogrig_host.store.safe_json import read_object
from cogrig_host.store.schema import VALUES, alert_marks, messages, runs, templates
from cogrig_host.store.templates import BLOCK, PAYLOAD, WITH_TEMPLATES, split

_PAGE = 5000
_MOST_KNOWN = 200_000
_LATEST_T = 1e11
_DELETIONS = "deletions"
_COLUMNS = ("run", "seq", "type", "t", "uptime", "template", "payload", "minute", *VALUES)
_seq, _t, _payload = messages.c.seq, messages.c.t, PAYLOAD
_OF_RUN = messages.c.run == bindparam("key")
_WITHIN = _OF_RUN, _seq >= bindparam("start"), _seq < bindparam("end")
_EXTENT = frequent(select(func.count(literal_column("*")), func.min(_seq), func.max(_seq)).where(*_WITHIN))
_EACH = frequent(select(_seq).where(*_WITHIN).order_by(_seq))
_COUNT = select(func.count()).where(_OF_RUN)
_STORED = select(_seq, _t, runs.c.started, messages.c.uptime, _payload).join_from(
    WITH_TEMPLATES, runs, runs.c.id == messages.c.run
)


def _of_type(query: Select[Any]) -> Select[Any]:
    query = query.where(_OF_RUN, messages.c.type == bindparam("kind"))
    return query.with_hint(messages, "INDEXED BY readings", "sqlite")


_NEWEST = _of_type(_STORED).order_by(_t.desc().nulls_last(), _seq.desc()).limit(bindparam("most"))


class NewMessage(NamedTuple):
    run: int
    """The run's id in the store."""
    seq: int
    type: str
    t: float | None
    uptime: float | None
    payload: str


class StoredMessage(NamedTuple):
    seq: int
    t: float | None
    uptime: float | None
    time: float | None
    """When it was made, in Unix time."""
    fields: dict[str, Any]


class StoredState(NamedTuple):
    t: float
    uptime: float
    state: object
    reason: object
    example: dict[str, Any]
    """A message that differs from this one in its numbers at most."""


def _stored(
    seq: int, t: float | None, started: float | None, uptime: float | None, text: str
) -> StoredMessage:
    fields = read_object(text)
    t = t if t is not None and abs(t) < _LATEST_T else None
    if fields.get("t") != t:
        fields["t"] = t
    return StoredMessage(
        seq, t, uptime, None if started is None or uptime is None else started + uptime, fields
    )


class Messages:
    """`run` is a run's id in the store, and `kind` a type of message."""

    def __init__(self, database: Database) -> None:
        self._database, self._settings = database, Settings(database)
        self._known: set[tuple[int, int, int]] = set()
        """The keys of templates that are stored, for as long as `_known_at` holds."""
        self._known_at: tuple[str | None, int] | None = None

    def _read(self, query: Executable, **values: object) -> list[StoredMessage]:
        return [_stored(*row) for row in self._database.rows(query, **values)]

    def add(self, batch: Sequence[NewMessage]) -> None:
        """A message that is there already stays as it is."""
        if not batch:
            return
        with self._database.writing():
            now = self._settings.get(_DELETIONS), self._database.undone
            if now != self._known_at or len(self._known) > _MOST_KNOWN:
                self._known, self._known_at = set(), now
            new, rows = [], []
            for run, seq, kind, t, uptime, payload in batch:
                if parts := split(payload, seq, t, uptime):
                    if (key := (run, seq // BLOCK, parts[0])) not in self._known:
                        self._known.add(key)
                        new.append((*key, parts[1]))
                    rows.append((run, seq, kind, t, uptime, parts[0], *parts[2]))
                else:
                    rows.append((run, seq, kind, t, uptime, None, payload, None, *(None for _ in VALUES)))
            self._database.insert_each(templates, ("run", "block", "digest", "text"), new)
            self._database.insert_each(messages, _COLUMNS, rows)

    def delete_below(self, run: int, seq: int) -> int:
        """With their marks, and the templates that only they used, which hold some of their content."""
        of_run, block = messages.c.run == run, seq // BLOCK
        used = select(messages.c.template).where(
            of_run, _seq < (block + 1) * BLOCK, messages.c.template.is_not(None)
        )
        unused = (templates.c.block < block) | (templates.c.block == block) & templates.c.digest.not_in(used)
        with self._database.writing():
            count = self._database.change(messages.delete().where(of_run, _seq < seq))
            self._database.change(
                alert_marks.delete().where(alert_marks.c.run == run, alert_marks.c.seq < seq)
            )
            if self._database.change(templates.delete().where(templates.c.run == run, unused)):
                self._settings.set(_DELETIONS, str(int(self._settings.get(_DELETIONS) or 0) + 1))
        return count

    def oldest(self, run: int, most: int) -> Sequence[tuple[int, float | None]]:
        """The `seq` and `uptime` of its first messages."""
        return self._database.rows(
            select(_seq, messages.c.uptime).where(_OF_RUN).order_by(_seq).limit(most), key=run
        )

    def count(self, run: int, span: Span | None = None) -> int:
        if span is None:
            return int(self._database.value(_COUNT, key=run))
        return int(self._database.value(_EXTENT, key=run, start=span[0], end=span[1]))

    def present(self, run: int, spans: Iterable[Span]) -> Ranges:
        return self.present_each([(run, spans)])[0]

    def present_each(self, asked: Sequence[tuple[int, Iterable[Span]]]) -> list[Ranges]:
        """For each run, the `seq` of each stored message within its spans."""
        found = [Ranges() for _ in asked]
        spans: list[tuple[Ranges, dict[str, object]]] = [
            (here, {"key": run, "start": start, "end": end})
            for here, (run, within) in zip(found, asked, strict=True)
            for start, end in within
        ]
        extents = self._database.rows_each(_EXTENT, [span for _, span in spans])
        for (here, span), ((count, low, high),) in zip(spans, extents, strict=True):
            if count and count == high - low + 1:
                here.add(low, high + 1)
            elif count:
                for seq in self._database.column(_EACH, **span):
                    here.add(seq, seq + 1)
        return found

    def each(self, run: int) -> Iterator[StoredMessage]:
        """In order, read a page at a time."""
        query, after = _STORED.where(_OF_RUN, _seq > bindparam("after")).order_by(_seq).limit(_PAGE), -1
        while page := self._read(query, key=run, after=after):
            yield from page
            after = page[-1].seq

    def newest(self, run: int, kind: str, most: int = 1) -> list[StoredMessage]:
        """Newest first, by `t`."""
        return self._read(_NEWEST, key=run, kind=kind, most=most)

    def between(self, run: int, kind: str, start: float, end: float) -> list[StoredMessage]:
        """With `t` after `start`, up to `end`."""
        query = _of_type(_STORED).where(_t > start, _t <= end).order_by(_t, _seq)
        return self._read(query, key=run, kind=kind)

    def of_runs(self, keys: Collection[int], kinds: Collection[str]) -> dict[int, list[StoredMessage]]:
        """Each run's messages of some rare types, in order."""
        query = _STORED.add_columns(messages.c.run).with_hint(messages, "INDEXED BY readings", "sqlite")
        found: dict[int, list[StoredMessage]] = {key: [] for key in keys}
        rows = self._database.rows(query.where(messages.c.run.in_(keys), messages.c.type.in_(kinds)))
        for *row, key in sorted(rows, key=lambda row: row[0]):
            found[key].append(_stored(*row))
        return found

    def states(self, run: int, kind: str) -> Iterator[StoredState]:
        """By `t`. Messages with one template differ only in numbers, so one of them is read for all."""
        whole = case((messages.c.template.is_(None), messages.c.payload))
        query = _of_type(select(_seq, _t, messages.c.uptime, messages.c.template, whole))
        query = query.where(_t >= 0, _t < _LATEST_T, messages.c.uptime.is_not(None)).order_by(_t, _seq)
        known: dict[int, dict[str, Any]] = {}
        for seq, t, uptime, template, text in self._database.rows(query, key=run, kind=kind):
            if template is not None and template not in known:
                found = self._read(_STORED.where(_OF_RUN, _seq == seq), key=run)
                known[template] = found[0].fields if found else {}
            fields = read_object(text) if template is None else known[template]
            yield StoredState(t, uptime, fields.get("state"), fields.get("reason"), fields)

    def receipts(self, node: str, sender: str, message_id: str) -> list[StoredMessage]:
        """Of one message to a wearer, oldest first."""
        query = _STORED.with_hint(messages, "INDEXED BY receipts", "sqlite").where(
            runs.c.node == node,
            messages.c.type == literal_column("'receipt'"),
            json_text(_payload, "id") == bindparam("wanted", message_id, messages.c.payload.type),
            json_text(_payload, "sender") == sender,
        )
        return self._read(query.order_by(runs.c.number.nulls_first(), _seq))
