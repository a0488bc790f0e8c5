"""Runs one statement for many sets of values in a single round trip to PostgreSQL.

The values travel as one JSON array. psycopg's `executemany` costs many times as much for each row.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache

from sqlalchemy import ClauseElement, Table, TextClause, text
from sqlalchemy.dialects.postgresql.base import PGDialect

_TYPES = {int: "bigint", str: "text"}


def _records(table: Table) -> str:
    return f"json_populate_recordset(NULL::{table.name}, CAST(:rows AS json))"


@cache
def insert(table: Table, names: tuple[str, ...]) -> TextClause:
    listed = ", ".join(names)
    return text(
        f"INSERT INTO {table.name} ({listed}) SELECT {listed} FROM {_records(table)} ON CONFLICT DO NOTHING"
    )


@cache
def update(table: Table, names: tuple[str, ...]) -> TextClause:
    """The first name is the key. The array of keys keeps the planner from reading the whole table."""
    key, changes = names[0], ", ".join(f"{name} = given.{name}" for name in names[1:])
    return text(
        f"WITH given AS (SELECT * FROM {_records(table)}) UPDATE {table.name} AS old SET {changes} "
        f"FROM given WHERE old.{key} = given.{key} AND old.{key} = ANY(ARRAY(SELECT {key} FROM given))"
    )


@cache
def _select(query: ClauseElement, columns: str) -> TextClause:
    inner = re.sub(r"(?<!:):(\w+)", r'given."\1"', str(query.compile(dialect=PGDialect(paramstyle="named"))))  # type: ignore[no-untyped-call]
    # OFFSET keeps it one index look-up for each set of values.
    return text(
        f"SELECT given.place, found.* FROM json_to_recordset(CAST(:rows AS json)) AS given(place int, "
        f"{columns}), LATERAL ({inner} OFFSET 0) AS found"
    )


def select(query: ClauseElement, example: Mapping[str, object]) -> TextClause:
    """Each row begins with the `place` of its values. `query` binds nothing but the example's names."""
    return _select(query, ", ".join(f'"{name}" {_TYPES[type(value)]}' for name, value in example.items()))
