"""What the host knows of each run of a node."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace
from sqlalchemy import Executable, bindparam, literal_column, select

from cogrig.sync.ranges import Span
from cogrig_host.store.database import Database, frequent
from cogrig_host.store.expressions import matching
from cogrig_host.store.schema import nodes, runs


class Run(Struct, frozen=True):
    id: int
    node: str
    run: str
    store: str | None
    """The node's outbox, within which `number` gives the order of runs."""
    number: int | None
    input: str | None
    wearer: str | None
    started: float | None
    clock: str
    """Whose clock `started` goes by: `node` or `host`."""
    length: float
    count: int
    """Of the messages that the node has made."""
    erased: int
    """Messages with a lower `seq` were forgotten."""
    raw_bytes: int
    raw_next: int
    """The index of the next raw segment."""
    device: str | None
    """Which copy of the outbox first offered it."""
    gone: list[Span]
    """Messages that the node has given up."""
    lost: list[Span]
    """Those of them that damage to its outbox cost."""


_RUNS = select(*(runs.c[name] for name in Run.__struct_fields__))
_FIND = frequent(_RUNS.where(runs.c.node == bindparam("node"), runs.c.run == bindparam("run")))
_UPDATE = frequent(runs.update().where(runs.c.id == bindparam("key")))


@dataclass(frozen=True)
class Runs:
    _database: Database

    def _read(self, query: Executable, **values: object) -> list[Run]:
        found = []
        for *fields, gone, lost in self._database.rows(query, **values):
            fields += ([tuple(span) for span in json.loads(spans)] for spans in (gone, lost))
            found.append(Run(*fields))
        return found

    def find(self, node: str, run: str | None) -> Run | None:
        return next(iter(self._read(_FIND, node=node, run=run)), None)

    def ensure(self, node: str, run: str) -> Run:
        """Adds the run and its node if need be."""
        while not (found := self.find(node, run)):
            with self._database.writing():
                self._database.insert_new(nodes, [{"node": node}])
                self._database.insert_new(runs, [{"node": node, "run": run}])
        return found

    def update(self, run: Run, **fields: Any) -> Run:
        """Writes those fields that differ from `run`, which the same transaction must have read."""
        before, after = asdict(run), replace(run, **fields)
        if changed := {name: value for name, value in fields.items() if value != before[name]}:
            changed |= {name: json.dumps(changed[name]) for name in ("gone", "lost") if name in changed}
            self._database.change(_UPDATE, key=run.id, **changed)
        return after

    def all(self, node: str | None = None, wearer: str | None = None) -> list[Run]:
        """By node and outbox, and in the order of their starts within one."""
        order = runs.c.node, runs.c.store.nulls_first(), runs.c.number.nulls_first(), runs.c.id
        return self._read(_RUNS.where(matching(runs, node=node, wearer=wearer)).order_by(*order))

    def named(self, run: str) -> list[Run]:
        """Under any node."""
        return self._read(_RUNS.where(runs.c.run == run))

    def numbered(self, outbox: str, number: int) -> list[Run]:
        return self._read(_RUNS.where(runs.c.store == outbox, runs.c.number == number))

    def nodes_of_outbox(self, outbox: str) -> list[str]:
        query = select(runs.c.node).where(runs.c.store == outbox).distinct()
        return self._database.column(query.order_by(runs.c.node))

    def damaged(self) -> list[Run]:
        """Those with `lost` messages."""
        return self._read(_RUNS.where(runs.c.lost != literal_column("'[]'")))

    def recent(self, node: str, first: str | None, most: int) -> list[Run]:
        """Those with messages: the run `first`, and then the newest."""
        order = runs.c.run != (first or ""), runs.c.started.desc().nulls_last()
        query = _RUNS.where(runs.c.node == node, runs.c.count > runs.c.erased)
        return self._read(query.order_by(*order).limit(most))
