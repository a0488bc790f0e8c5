"""The known nodes, each with its last status."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, select

from cogrig_host.store.database import Database, frequent
from cogrig_host.store.expressions import json_text, matching
from cogrig_host.store.schema import nodes

_NAMED = nodes.c.node == bindparam("name")
_STATUS, _UPDATE = select(nodes.c.status).where(_NAMED), frequent(nodes.update().where(_NAMED))
_WEARER = json_text(nodes.c.status, "wearer")


class KnownNode(NamedTuple):
    name: str
    status: str | None
    """As JSON."""
    heard: float | None
    """In Unix time."""


@dataclass(frozen=True)
class Nodes:
    _database: Database

    def add(self, node: str) -> None:
        self._database.insert_new(nodes, [{"node": node}])

    def names(self) -> list[str]:
        return self._database.column(select(nodes.c.node).order_by(nodes.c.node))

    def all(self, only: str | None = None) -> list[KnownNode]:
        query = select(nodes).where(matching(nodes, node=only)).order_by(nodes.c.node)
        return [KnownNode(*row) for row in self._database.rows(query)]

    def status(self, node: str) -> str | None:
        status: str | None = self._database.value(_STATUS, name=node)
        return status

    def wearer(self, node: str) -> str | None:
        wearer: str | None = self._database.value(select(_WEARER).where(_NAMED), name=node)
        return wearer

    def set_status(self, node: str, status: str, heard: float | None) -> None:
        """Adds the node if need be. Without `heard`, the earlier time stays."""
        values = {"status": status} | ({} if heard is None else {"heard": heard})
        with self._database.writing():
            if not self._database.change(_UPDATE, name=node, **values):
                self._database.insert_new(nodes, [{"node": node, **values}])

    def set_heard(self, node: str, heard: float) -> None:
        self._database.change(_UPDATE, name=node, heard=heard)

    def clear_statuses(self, node: str | None, wearer: str | None) -> None:
        """None stands for any."""
        update = nodes.update().where(matching(nodes, node=node))
        self._database.change(update if wearer is None else update.where(_WEARER.in_([wearer])), status=None)
