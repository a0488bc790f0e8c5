"""How much room the messages take in the database."""

from __future__ import annotations

from sqlalchemy import func, select, text

from cogrig_host.store.database import Database
from cogrig_host.store.schema import messages

_SQLITE = text(
    "SELECT (page_count - freelist_count) * page_size "
    "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
)
_POSTGRESQL_ROW = text(
    f"SELECT avg(pg_column_size(sample.*)) FROM (SELECT * FROM {messages.name} LIMIT 10000) AS sample"
)
_POSTGRESQL_INDEXES = 100
"""Bytes for each row, with its line pointer."""


def message_usage(database: Database) -> tuple[int, float]:
    """Their number and their bytes, without the freed room that both databases keep for reuse."""
    count = database.value(select(func.count()).select_from(messages))
    if database.file:
        return count, float(database.value(_SQLITE))
    return count, count * (float(database.value(_POSTGRESQL_ROW) or 0) + _POSTGRESQL_INDEXES)
