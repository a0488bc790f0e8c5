"""Moves a folder's data from SQLite to PostgreSQL."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Table, func, select, text, tuple_

from cogrig.core.errors import CogrigError
from cogrig.core.files import sync_folder
from cogrig_host.store import location, schema
from cogrig_host.store.database import Database
from cogrig_host.store.folder import HostFolder

BACKUP_FILE = "host-before-move.sqlite"


class Moved(NamedTuple):
    database: str
    rows: dict[str, int]
    """By table."""
    backup: Path


def _copy(table: Table, source: Database, target: Database) -> int:
    key = list(table.primary_key)
    # A command or a calibration can hold megabytes.
    query = page = (
        select(table).order_by(*key).limit(5000 if table in (schema.messages, schema.templates) else 50)
    )
    while rows := [row._asdict() for row in source.rows(page)]:
        target.insert_new(table, rows)
        page = query.where(tuple_(*key) > tuple(rows[-1][column.name] for column in key))
    had, has = (each.value(select(func.count()).select_from(table)) for each in (source, target))
    if had != has:
        raise CogrigError(
            f"Only {has} of the {had} rows of {table.name} arrived, so nothing was moved. Please report this."
        )
    # The ids of deleted rows must not be given out again.
    if last := source.value(text("SELECT seq FROM sqlite_sequence WHERE name = :name"), name=table.name):
        target.rows(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), last)))
    return int(has)


def move_to_postgresql(host: HostFolder, url: str) -> Moved:
    """In one transaction, so that a failure leaves the folder on SQLite. It closes `host`."""
    source, target_url, backup = host.database, location.postgresql_url(url), host.folder / BACKUP_FILE
    if source.dialect != "sqlite":
        raise CogrigError(f"{host.folder} already uses {source.name}. Move that with pg_dump.")
    if backup.exists():
        raise CogrigError(f"{backup} exists from an earlier move. Move it away.")
    with host.sole_server(2.0) as is_free:
        if not is_free:
            raise CogrigError(f"cogrig-host serves {host.folder}. Stop it first.")
        with closing(Database(target_url)) as target, source.writing():
            with target.writing():
                if not target.is_empty():
                    raise CogrigError(
                        f"The database {target.name} already holds a host's data. Give an empty one."
                    )
                rows = {name: _copy(table, source, target) for name, table in schema.metadata.tables.items()}
            location.remember_url(host.folder, target_url)
        source.scrub()
        host.close()
        (host.folder / location.SQLITE_FILE).rename(backup)
        sync_folder(host.folder)
    return Moved(target.name, rows, backup)
