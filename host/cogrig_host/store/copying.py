"""Copies all rows from one database to another, of either kind."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from sqlalchemy import Table, func, select, text, tuple_

from cogrig.core.errors import CogrigError
from cogrig_host.store import location, schema
from cogrig_host.store.database import Database


def _copy_last_id(table: Table, source: Database, target: Database) -> None:
    """The ids of deleted rows must not be given out again."""
    sequence = func.pg_get_serial_sequence(table.name, "id")
    if source.dialect == "sqlite":
        last = source.value(text("SELECT seq FROM sqlite_sequence WHERE name = :name"), name=table.name)
    else:
        query = "SELECT pg_sequence_last_value(CAST(pg_get_serial_sequence(:name, 'id') AS regclass))"
        last = source.value(text(query), name=table.name)
    if last and target.dialect == "sqlite":
        target.change(text("DELETE FROM sqlite_sequence WHERE name = :name"), name=table.name)
        target.change(text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), name=table.name, last=last)
    elif last:
        target.rows(select(func.setval(sequence, last)))


def _copy_table(table: Table, source: Database, target: Database) -> int:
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
    if [column.name for column in key] == ["id"]:
        _copy_last_id(table, source, target)
    return int(has)


def copy_rows(source: Database, target: Database) -> dict[str, int]:
    """In place of the target's own, in one transaction. Returns how many each table has."""
    with target.writing():
        for table in schema.metadata.tables.values():
            target.change(table.delete())
        return {name: _copy_table(table, source, target) for name, table in schema.metadata.tables.items()}


def snapshot(source: Database, path: Path) -> None:
    """Write the database as it is at one moment into a new SQLite file, while others go on writing."""
    path.touch(mode=0o600)
    if source.dialect == "sqlite":
        source.rows(text("VACUUM INTO :path"), path=str(path))
        return
    with closing(Database(source.url)) as reader, closing(Database(location.sqlite_url(path))) as target:
        reader.rows(text("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"))
        copy_rows(reader, target)
        if reader.value(text("SHOW transaction_read_only")) != "on":
            raise CogrigError(f"The connection to {source.name} was lost in mid-copy. Try again.")
        target.scrub()
