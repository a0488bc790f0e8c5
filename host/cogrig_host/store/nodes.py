"""The known nodes, each with its last status."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
from sqlalchemy import bindparam, func, select

from cogrig_host.store.database import Database
from cogrig_host.store.expressions import json_boolean, json_number, json_text, matching
from cogrig_host.store.safe_json import read_status
from cogrig_host.store.schema import nodes

_NAMED = nodes.c.node == bindparam("name")
_STATUS = select(nodes.c.status).where(_NAMED)
_WEARER = json_text(nodes.c.status, "wearer")


def _safe(status: str | None) -> str | None:
    return status and msgspec.json.encode(read_status(status)).decode()


class KnownNode(NamedTuple):
    name: str
    status: str | None
    """As JSON, without the values that `read_status` leaves out."""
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
        return [KnownNode(name, _safe(status), heard) for name, status, heard in self._database.rows(query)]

    def status(self, node: str) -> str | None:
        return _safe(self._database.value(_STATUS, name=node))

    def count(self, heard_since: float) -> tuple[int, int, float]:
        """How many there are, how many are online and were heard since then, and those nodes' backlog."""
        online = json_boolean(nodes.c.status, "online").is_(True) & (nodes.c.heard > heard_since)
        backlog = func.sum(json_number(nodes.c.status, "backlog")).filter(online)
        ((known, live, waiting),) = self._database.rows(
            select(func.count(), func.count().filter(online), backlog)
        )
        return known, live, waiting or 0.0

    def wearer(self, node: str) -> str | None:
        wearer: str | None = self._database.value(select(_WEARER).where(_NAMED), name=node)
        return wearer

    def set_status(self, node: str, status: str, heard: float | None) -> None:
        self.set_statuses({node: (status, heard)})

    def set_statuses(self, statuses: Mapping[str, tuple[str, float | None]]) -> None:
        """Adds the nodes if need be. Without a time of hearing, the earlier one stays."""
        rows: list[dict[str, object]] = [
            {"node": node, "status": status} | ({} if heard is None else {"heard": heard})
            for node, (status, heard) in statuses.items()
        ]
        with self._database.writing():
            self._database.insert_each(nodes, ("node",), [(node,) for node in statuses])
            self._database.update_each(nodes, rows)

    def set_heard(self, names: Iterable[str], heard: float) -> None:
        self._database.update_each(nodes, ({"node": node, "heard": heard} for node in names))

    def clear_statuses(self, node: str | None, wearer: str | None) -> None:
        """None stands for any."""
        update = nodes.update().where(matching(nodes, node=node))
        self._database.change(update if wearer is None else update.where(_WEARER.in_([wearer])), status=None)
