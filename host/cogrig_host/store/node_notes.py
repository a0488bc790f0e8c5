"""What the host notes about a node, beside what the node says of itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, select

from cogrig_host.store.database import Database, frequent
from cogrig_host.store.schema import node_notes


class Notes(NamedTuple):
    last_number: int | None = 0
    """Of the latest command that the host knows the node was given; None if it cannot know."""
    enrolled_wearer: str | None = None
    cleared_run: str | None = None
    """The run whose retained status was cleared, and must not come back from a broker that kept it."""
    conflict: str | None = None
    """A sentence about a cloned or renamed card."""
    conflict_seen: float | None = None
    retired: float | None = None
    answered: float | None = None
    answered_run: str | None = None
    """When, and in which run, its latest command was answered. The times are in Unix time."""


_ALL = select(node_notes.c.node, *(node_notes.c[name] for name in Notes._fields))
_NAMED = node_notes.c.node == bindparam("name")
_ONE, _UPDATE = frequent(_ALL.where(_NAMED)), node_notes.update().where(_NAMED)


@dataclass(frozen=True)
class NodeNotes:
    _database: Database

    def of(self, node: str) -> Notes:
        return next((Notes(*row[1:]) for row in self._database.rows(_ONE, name=node)), Notes())

    def all(self) -> dict[str, Notes]:
        """Only of the nodes that have any."""
        return {node: Notes(*rest) for node, *rest in self._database.rows(_ALL)}

    def set(self, node: str, **fields: object) -> None:
        with self._database.writing():
            if not self._database.change(_UPDATE, name=node, **fields):
                self._database.insert_new(node_notes, [{"node": node, **fields}])
