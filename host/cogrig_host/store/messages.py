"""The nodes' messages, each stored once. Only this module and the views know how a message is stored."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Executable, Select, bindparam, case, func, literal_column, select

from cogrig.sync.ranges import Ranges, Span
from cogrig_host.store.database import Database, frequent
from cogrig_host.store.expressions import json_number, json_text, whole_part
from cogrig_host.store.schema import messages, runs

_PAGE = 5000
_seq, _t, _payload = messages.c.seq, messages.c.t, messages.c.payload
_OF_RUN = messages.c.run == bindparam("key")
_WITHIN = _OF_RUN, _seq >= bindparam("start"), _seq < bindparam("end")
_EXTENT = frequent(select(func.count(), func.min(_seq), func.max(_seq)).where(*_WITHIN))
_COUNT = select(func.count()).where(_OF_RUN)
_STORED = select(_seq, _t, runs.c.started, messages.c.uptime, _payload).join_from(
    messages, runs, runs.c.id == messages.c.run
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


@dataclass(frozen=True)
class Messages:
    """`run` is a run's id in the store, and `kind` a type of message."""

    _database: Database

    def _read(self, query: Executable, **values: object) -> list[StoredMessage]:
        return [
            StoredMessage(
                seq, t, uptime, None if None in (started, uptime) else started + uptime, json.loads(text)
            )
            for seq, t, started, uptime, text in self._database.rows(query, **values)
        ]

    def add(self, batch: Iterable[NewMessage]) -> None:
        """A message that is there already stays as it is."""
        rows = [
            {"run": run, "seq": seq, "type": kind, "t": t, "uptime": uptime, "payload": payload}
            for run, seq, kind, t, uptime, payload in batch
        ]
        self._database.insert_new(messages, rows)

    def delete_below(self, run: int, seq: int) -> int:
        return self._database.change(messages.delete().where(messages.c.run == run, _seq < seq))

    def count(self, run: int, span: Span | None = None) -> int:
        if span is None:
            return int(self._database.value(_COUNT, key=run))
        return int(self._database.value(_EXTENT, key=run, start=span[0], end=span[1]))

    def present(self, run: int, spans: Iterable[Span]) -> Ranges:
        """The `seq` of each stored message within those spans."""
        found = Ranges()
        for start, end in spans:
            ((count, low, high),) = self._database.rows(_EXTENT, key=run, start=start, end=end)
            if count and count == high - low + 1:
                found.add(low, high + 1)
            elif count:
                each = select(_seq).where(*_WITHIN).order_by(_seq)
                for seq in self._database.column(each, key=run, start=start, end=end):
                    found.add(seq, seq + 1)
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

    def means(
        self, run: int, kind: str, fields: Sequence[str], start: float, step: float
    ) -> list[tuple[float | None, ...]]:
        """A row for each `step` that has readings: its time, and each field's mean if most of it is known."""
        values = [json_number(_payload, field) for field in fields]
        means = [case((2 * func.count(value) > func.count(), func.avg(value))) for value in values]
        query = _of_type(select(func.avg(_t), *means)).where(_t >= start, _t < 1e100)
        rows = self._database.rows(
            query.group_by(whole_part(_t / step)).order_by(func.avg(_t)), key=run, kind=kind
        )
        return [(round(t, 1), *(mean and round(mean, 4) for mean in rest)) for t, *rest in rows]

    def receipts(self, node: str, sender: str, message_id: str) -> list[StoredMessage]:
        """Of one message to a wearer, oldest first."""
        query = _STORED.with_hint(messages, "INDEXED BY receipts", "sqlite").where(
            runs.c.node == node,
            messages.c.type == literal_column("'receipt'"),
            json_text(_payload, "id") == bindparam("wanted", message_id, _payload.type),
            json_text(_payload, "sender") == sender,
        )
        return self._read(query.order_by(runs.c.number.nulls_first(), _seq))
