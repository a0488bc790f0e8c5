"""Which wearers the database names, their settings, and the rewriting that leaves no trace of one."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass

from sqlalchemy import func, select, text

from cogrig.sync.protocol import Sensitivity
from cogrig_host.store import schema
from cogrig_host.store.database import Database, DatabaseFailed
from cogrig_host.store.expressions import json_text, matching
from cogrig_host.store.schema import (
    commands,
    guided_calibrations,
    node_notes,
    nodes,
    runs,
    wearer_calibrations,
    wearers,
)

log = logging.getLogger("cogrig")


@dataclass(frozen=True)
class Wearers:
    """None stands for any node or wearer."""

    _database: Database

    def names(self, node: str | None) -> set[str]:
        columns = (
            *(
                (table, table.c.wearer)
                for table in (runs, commands, guided_calibrations, wearer_calibrations)
            ),
            (nodes, json_text(nodes.c.status, "wearer")),
            (node_notes, node_notes.c.enrolled_wearer),
        )
        queries = [select(column).where(matching(table, node=node)).distinct() for table, column in columns]
        queries += [select(wearers.c.wearer)] * (node is None)
        return {name for query in queries for name in self._database.column(query) if name is not None}

    def add(self, wearer: str) -> None:
        self._database.insert_new(wearers, [{"wearer": wearer}])

    def delete(self, wearer: str) -> None:
        self._database.change(wearers.delete().where(wearers.c.wearer == wearer))

    def set_sensitivity(self, wearer: str, level: Sensitivity | None) -> None:
        with self._database.writing():
            self.add(wearer)
            self._database.change(wearers.update().where(wearers.c.wearer == wearer), sensitivity=level)

    def sensitivities(self) -> dict[str, Sensitivity]:
        """Of those who have one."""
        rows = self._database.rows(select(wearers).where(wearers.c.sensitivity.is_not(None)))
        return {row[0]: row[1] for row in rows}

    def counts(self, node: str | None, wearer: str | None) -> tuple[int, int]:
        """Of their commands, which hold calibrations and messages, and of their guided calibrations."""
        held, guided = (
            select(func.count()).select_from(table).where(matching(table, node=node, wearer=wearer))
            for table in (commands, guided_calibrations)
        )
        return self._database.value(held.where(commands.c.kind != "forget")), self._database.value(guided)

    def erase_traces(self) -> None:
        """Deleted rows live on in the log, and rows that once moved between pages have left copies."""
        try:
            if self._database.dialect != "sqlite":
                self._database.rows(text(f"VACUUM FULL {', '.join(schema.metadata.tables)}"))
                return
            try:
                self._database.rows(text("VACUUM"))
            finally:
                self._empty_log()
        except DatabaseFailed as error:
            log.warning("The data is deleted, but traces of it may be left in unused pages. %s", error)

    def _empty_log(self) -> None:
        for _ in range(5):
            if not self._database.value(text("PRAGMA wal_checkpoint(TRUNCATE)")):
                return
            time.sleep(0.2)
        raise DatabaseFailed(f"Another program keeps reading {self._database.name}.")
