"""What the host knows of each run of a node."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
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
    received: float | None
    """When the host first heard of it, in Unix time."""
    expired: int
    """Retention has deleted the messages with a lower `seq`."""
    raw_expired: int
    """The bytes of signal that retention has deleted."""
    device: str | None
    """Which copy of the outbox first offered it."""
    gone: list[Span]
    """Messages that the node has given up, or retention has deleted."""
    lost: list[Span]
    """Those of them that damage to its outbox cost."""


_RUNS = select(*(runs.c[name] for name in Run.__struct_fields__))
_FIND = frequent(_RUNS.where(runs.c.node == bindparam("node"), runs.c.run == bindparam("run")))
_OF_OUTBOX = runs.c.store == bindparam("outbox")
_NUMBERED = frequent(_RUNS.where(_OF_OUTBOX, runs.c.number == bindparam("place")))
_NODES_OF_OUTBOX = frequent(select(runs.c.node).where(_OF_OUTBOX).distinct().order_by(runs.c.node))
_EARLIEST, _LATEST, _LONGEST_S = -1e9, 1e10, 4e8


def _spans(text: str) -> list[Span]:
    return [] if text == "[]" else [tuple(span) for span in json.loads(text)]


def _run(row: Any) -> Run:
    """A start or a length that no rig can have had counts as unknown."""
    fields: list[Any] = [*row[:-2], _spans(row[-2]), _spans(row[-1])]
    run = Run(*fields)
    if run.started is not None and not _EARLIEST < run.started < _LATEST:
        run = replace(run, started=None)
    return run if 0 <= run.length < _LONGEST_S else replace(run, length=0.0)


class Runs:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._loaded: dict[tuple[str, str | None], Run] | None = None
        self._changes: dict[int, dict[str, object]] = {}

    @contextmanager
    def batch(self, names: Iterable[tuple[str, str]]) -> Iterator[None]:
        """Inside a transaction, reads those runs of those nodes at once, and writes their changes at once."""
        self._loaded = self._load(names)
        try:
            yield
            self._flush()
        finally:
            self._loaded, self._changes = None, {}

    def ensure_each(self, names: Iterable[tuple[str, str]]) -> None:
        """Inside `batch`, adds at once those that it did not find."""
        if self._loaded is not None and (new := [name for name in names if name not in self._loaded]):
            self._database.insert_each(nodes, ("node",), [(node,) for node, _ in new])
            self._database.insert_each(
                runs, ("node", "run", "received"), [(*name, time.time()) for name in new]
            )
            self._loaded |= self._load(new)

    def _load(self, names: Iterable[tuple[str, str]]) -> dict[tuple[str, str | None], Run]:
        found = self._database.rows_each(_FIND, [{"node": node, "run": run} for node, run in names])
        return {(run.node, run.run): run for rows in found for run in map(_run, rows)}

    def _flush(self) -> None:
        changes, self._changes = self._changes, {}
        self._database.update_each(runs, changes.values())

    def _read(self, query: Executable, **values: object) -> list[Run]:
        self._flush()
        return [_run(row) for row in self._database.rows(query, **values)]

    def find(self, node: str, run: str | None) -> Run | None:
        if self._loaded and (found := self._loaded.get((node, run))):
            return found
        return next(map(_run, self._database.rows(_FIND, node=node, run=run)), None)

    def ensure(self, node: str, run: str) -> Run:
        """Adds the run and its node if need be."""
        while not (found := self.find(node, run)):
            with self._database.writing():
                self._database.insert_new(nodes, [{"node": node}])
                self._database.insert_new(runs, [{"node": node, "run": run, "received": time.time()}])
        return found

    def update(self, run: Run, **fields: Any) -> Run:
        """Writes those fields that differ from `run`, which the same transaction must have read."""
        if not (changed := {name: value for name, value in fields.items() if value != getattr(run, name)}):
            return run
        after = replace(run, **changed)
        for name in ("gone", "lost"):
            if name in changed:
                changed[name] = json.dumps(changed[name])
        if self._loaded is None:
            self._database.update_each(runs, [{"id": run.id, **changed}])
        else:
            self._loaded[run.node, run.run] = replace(self._loaded.get((run.node, run.run), run), **fields)
            self._changes.setdefault(run.id, {"id": run.id}).update(changed)
        return after

    def all(self, node: str | None = None, wearer: str | None = None) -> list[Run]:
        """By node and outbox, and in the order of their starts within one."""
        order = runs.c.node, runs.c.store.nulls_first(), runs.c.number.nulls_first(), runs.c.id
        return self._read(_RUNS.where(matching(runs, node=node, wearer=wearer)).order_by(*order))

    def named(self, run: str) -> list[Run]:
        """Under any node."""
        return self._read(_RUNS.where(runs.c.run == run))

    def numbered(self, outbox: str, number: int) -> list[Run]:
        return self._read(_NUMBERED, outbox=outbox, place=number)

    def nodes_of_outbox(self, outbox: str) -> list[str]:
        self._flush()
        return self._database.column(_NODES_OF_OUTBOX, outbox=outbox)

    def damaged(self) -> list[Run]:
        """Those with `lost` messages."""
        return self._read(_RUNS.where(runs.c.lost != literal_column("'[]'")))

    def recent(self, node: str, first: str | None, most: int) -> list[Run]:
        """Those with messages: the run `first`, and then the newest."""
        order = runs.c.run != (first or ""), runs.c.started.desc().nulls_last()
        query = _RUNS.where(runs.c.node == node, runs.c.count > runs.c.erased)
        return self._read(query.order_by(*order).limit(most))
