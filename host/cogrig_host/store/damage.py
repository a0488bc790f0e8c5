"""Recognises a database that is damaged, emptied or missing, and words the remedy."""

from __future__ import annotations

import sqlite3
from pathlib import Path

REMEDY = (
    "Bring a backup back with `cogrig-host restore FILE`, or start afresh in a new --data-dir and enroll "
    "the rigs again."
)
_SQLITE_CODES = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB
# Damaged data, a damaged index, and a missing table.
_POSTGRESQL_CODES = "XX001", "XX002", "42P01"


def is_damage(error: object) -> bool:
    """Of an error of either driver."""
    return (
        getattr(error, "sqlite_errorcode", 0) & 0xFF in _SQLITE_CODES
        or getattr(error, "sqlstate", None) in _POSTGRESQL_CODES
        or str(error).startswith(("no such table", "Could not decode to UTF-8"))
    )


def marker(database: Path) -> Path:
    """A process that meets damage leaves this file, so that the others check the whole database."""
    return database.with_name(f"{database.name}-check")


def has_been_used(folder: Path) -> bool:
    """Whether it holds keys or signal, which only come to be beside a database."""
    return any(folder.glob("*.key")) or any(folder.glob("raw/*/*.cograw"))
