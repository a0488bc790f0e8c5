"""Commands for the nodes, and their answers."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
from sqlalchemy import bindparam, func, literal_column, select

from cogrig.sync.protocol import Command, Order, Say
from cogrig_host.store.database import Database, frequent
from cogrig_host.store.expressions import matching
from cogrig_host.store.schema import commands, wearer_calibrations

_c = commands.c
# A literal, or the partial index is not used.
_QUEUED = _c.state == literal_column("'queued'")
_OF_NODE, _WITH_ID = _c.node == bindparam("name"), _c.id == bindparam("key")
_WAITING = frequent(select(_c.node).where(_QUEUED).distinct())
_NEXT = frequent(
    select(_c.id, _c.identity, _c.number, _c.kind, _c.queued)
    .where(_QUEUED, _OF_NODE)
    .order_by(_c.id)
    .limit(1)
)
_FORGETS = frequent(select(_c.state).where(_OF_NODE, _c.kind == "forget"))
_UPDATE = commands.update().where(_WITH_ID)


class Result(NamedTuple):
    state: str
    """`queued`, `done` or `refused`."""
    reason: str | None
    detail: str | None


class Answered(NamedTuple):
    kind: str
    result: Result
    wearer: str | None
    queued: float


class Queued(NamedTuple):
    """It gets the node's `identity` and a `number` when it is first sent."""

    id: int
    identity: str | None
    number: int | None
    kind: str
    queued: float


@dataclass(frozen=True)
class Commands:
    """`command` is a command's id."""

    _database: Database

    def queue(self, node: str, order: Order, body: bytes = b"", wearer: str | None = None) -> int:
        """`wearer` is whose data the command holds."""
        kind, content = order.__struct_config__.tag, msgspec.json.encode(order).decode()
        return self._database.insert(
            commands, node=node, kind=kind, wearer=wearer, queued=time.time(), content=content, body=body
        )

    def result(self, command: int) -> Result | None:
        rows = self._database.rows(select(_c.state, _c.reason, _c.detail).where(_WITH_ID), key=command)
        return Result(*rows[0]) if rows else None

    def waiting_nodes(self) -> set[str]:
        return set(self._database.column(_WAITING))

    def next(self, node: str) -> Queued | None:
        rows = self._database.rows(_NEXT, name=node)
        return Queued(*rows[0]) if rows else None

    def highest_number(self, node: str) -> int:
        return int(self._database.value(select(func.max(_c.number)).where(_OF_NODE), name=node) or 0)

    def assign_number(self, command: int, node: str, identity: str, above: int) -> int:
        """One above `above`, and above all that the node has been given."""
        with self._database.writing():
            number = max(self.highest_number(node), above) + 1
            self._database.change(_UPDATE, key=command, identity=identity, number=number)
        return number

    def load(self, command: int) -> tuple[Command, bytes, float]:
        """A numbered command, its body, and when it was queued."""
        query = select(_c.node, _c.identity, _c.number, _c.content, _c.body, _c.queued, _c.wearer)
        ((node, identity, number, content, body, queued, wearer),) = self._database.rows(
            query.where(_WITH_ID), key=command
        )
        order = msgspec.json.decode(content, type=Order)
        if isinstance(order, Say) and wearer is not None:
            # The first release named a message's wearer only in the column.
            order = msgspec.structs.replace(order, wearer=wearer)
        return Command(node, identity, number, order), body, queued

    def finish(self, command: int, reason: str | None, detail: str) -> None:
        """With a `reason`, it was refused. Its content is dropped."""
        result = Result("refused" if reason else "done", reason, detail)
        self._database.change(_UPDATE, key=command, content=None, body=None, **result._asdict())

    def withdraw(self, command: int) -> None:
        """Unless it has been sent. The wearer's copy of its calibration goes with it."""
        unsent = commands.delete().where(_WITH_ID, _QUEUED, _c.number.is_(None))
        with self._database.writing():
            if self._database.change(unsent, key=command):
                self._database.change(
                    wearer_calibrations.delete().where(wearer_calibrations.c.command == command)
                )

    def queued(self, node: str, kinds: tuple[str, ...]) -> list[tuple[int, str | None]]:
        """The id and wearer of each of those kinds that waits for the node, oldest first."""
        query = select(_c.id, _c.wearer).where(_QUEUED, _OF_NODE, _c.kind.in_(kinds)).order_by(_c.id)
        return [(row[0], row[1]) for row in self._database.rows(query, name=node)]

    def queued_wearers(self) -> dict[str, str | None]:
        """By node, whom the last `assign` that waits for it names."""
        query = select(_c.node, _c.wearer).where(_QUEUED, _c.kind == "assign").order_by(_c.id)
        return {row[0]: row[1] for row in self._database.rows(query)}

    def forget_states(self, node: str) -> set[str]:
        """The states of the `forget` commands that the node has been given."""
        return set(self._database.column(_FORGETS, name=node))

    def latest_done(self, node: str, kind: str) -> int | None:
        query = select(func.max(_c.id)).where(_OF_NODE, _c.kind == kind, _c.state == "done")
        return int(self._database.value(query, name=node) or 0) or None

    def queued_kinds(self) -> dict[str, list[str]]:
        """By node, oldest first."""
        kinds: dict[str, list[str]] = {}
        for node, kind in self._database.rows(select(_c.node, _c.kind).where(_QUEUED).order_by(_c.id)):
            kinds.setdefault(node, []).append(kind)
        return kinds

    def last_answered(self, but: tuple[str, ...]) -> dict[str, Answered]:
        """By node, its latest answered command that is of none of those kinds."""
        latest = select(func.max(_c.id)).where(~_QUEUED, _c.kind.not_in(but)).group_by(_c.node)
        query = select(_c.node, _c.kind, _c.wearer, _c.queued, _c.state, _c.reason, _c.detail).where(
            _c.id.in_(latest.correlate(None))
        )
        return {
            node: Answered(kind, Result(*rest), wearer, queued)
            for node, kind, wearer, queued, *rest in self._database.rows(query)
        }

    def delete(self, node: str | None, wearer: str | None) -> None:
        """All but `forget` commands. None stands for any."""
        chosen = matching(commands, node=node, wearer=wearer)
        self._database.change(commands.delete().where(_c.kind != "forget", chosen))
