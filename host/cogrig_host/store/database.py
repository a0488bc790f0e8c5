"""The host's SQLite database. Several processes may have it open."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cogrig.core.errors import CogrigError

VERSION = 1
_SCHEMA = (
    "CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE accounts (
        name TEXT PRIMARY KEY, role TEXT NOT NULL, password TEXT NOT NULL, address TEXT NOT NULL
    )""",
    "CREATE TABLE nodes (node TEXT PRIMARY KEY, status TEXT, heard REAL)",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, run TEXT NOT NULL, store TEXT,
        number INTEGER, input TEXT, wearer TEXT, started REAL, clock TEXT NOT NULL DEFAULT 'node',
        length REAL NOT NULL DEFAULT 0, count INTEGER NOT NULL DEFAULT 0, erased INTEGER NOT NULL DEFAULT 0,
        gone TEXT NOT NULL DEFAULT '[]', raw_bytes INTEGER NOT NULL DEFAULT 0,
        raw_next INTEGER NOT NULL DEFAULT 0, UNIQUE (node, run)
    )""",
    """CREATE TABLE messages (
        run INTEGER NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, t REAL, uptime REAL,
        payload TEXT NOT NULL, PRIMARY KEY (run, seq)
    ) WITHOUT ROWID""",
    """CREATE TABLE commands (
        id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, kind TEXT NOT NULL, wearer TEXT,
        queued REAL NOT NULL, state TEXT NOT NULL DEFAULT 'queued', identity TEXT, number INTEGER,
        reason TEXT, detail TEXT, content TEXT, body BLOB
    )""",
    """CREATE TABLE sittings (
        id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, wearer TEXT, created REAL NOT NULL,
        protocol TEXT NOT NULL, colour_safe INTEGER NOT NULL, stage TEXT, failure TEXT, report TEXT,
        bundle BLOB, push INTEGER
    )""",
    """CREATE TABLE attempts (
        id INTEGER PRIMARY KEY AUTOINCREMENT, sitting INTEGER NOT NULL, block INTEGER NOT NULL,
        seed INTEGER NOT NULL, performance TEXT NOT NULL, UNIQUE (sitting, block, seed)
    )""",
    "CREATE INDEX readings ON messages (run, type, t)",
    "CREATE INDEX receipts ON messages (run, seq) WHERE type = 'receipt'",
    "CREATE INDEX queued_commands ON commands (node, id) WHERE state = 'queued'",
)


class Database:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._errors():
            self._connection = database = sqlite3.connect(path, timeout=10.0, check_same_thread=False)
            database.row_factory = sqlite3.Row
        try:
            self._prepare()
        except CogrigError:
            self.close()
            raise

    def _prepare(self) -> None:
        if (version := self.rows("PRAGMA user_version")[0][0]) > VERSION:
            raise CogrigError(
                f"{self.path} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
            )
        # A node deletes what the host confirms, so a commit must survive a power cut.
        for setting in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON"):
            self.rows(f"PRAGMA {setting}")
        if not version:
            with self.writing() as database:
                if not database.execute("PRAGMA user_version").fetchone()[0]:
                    for statement in (*_SCHEMA, f"PRAGMA user_version = {VERSION}"):
                        database.execute(statement)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise CogrigError(f"The database {self.path} does not work ({error}). Check the disk.") from None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, during which no other process writes."""
        with self._errors(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield self._connection

    def each(self, query: str, *values: object) -> Iterator[sqlite3.Row]:
        with self._errors():
            yield from self._connection.execute(query, values)

    def rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        return list(self.each(query, *values))

    def close(self) -> None:
        self._connection.close()
