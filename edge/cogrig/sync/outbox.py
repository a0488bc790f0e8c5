"""Messages on disk, from when they are made until the broker has taken them."""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cogrig.errors import CogrigError

VERSION = 1
MAX_MESSAGES = 500_000
"""About a day of a full rig, in about 150 MB."""

_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, type TEXT NOT NULL, payload BLOB NOT NULL
);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Message(NamedTuple):
    node: str
    type: str
    payload: bytes


class Outbox:
    """Safe to share between threads. Only one process can have it open."""

    def __init__(self, path: Path, limit: int = MAX_MESSAGES) -> None:
        self.path, self._limit = path, limit
        self._lock = threading.Lock()
        self.dropped = 0
        """Messages given up to stay within the limit."""
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1.0, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise CogrigError(f"{path} cannot be opened ({cause}). Choose another --data-dir.") from None
        try:
            self._count = self._prepare()
        except CogrigError:
            self.close()
            raise

    def _prepare(self) -> int:
        with self._transaction() as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise CogrigError(
                    f"{self.path} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
                )
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            database.executescript("BEGIN EXCLUSIVE; COMMIT;" if version else _SCHEMA)
            return int(database.execute("SELECT count(*) FROM messages").fetchone()[0])

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise CogrigError(
                    f"Another cogrig is using {self.path}. Stop it, or choose another --data-dir."
                ) from None
            raise CogrigError(
                f"The outbox {self.path} does not work ({error}). Check the disk, or move the file away."
            ) from None

    def __len__(self) -> int:
        return self._count

    def add(self, messages: Sequence[Message]) -> None:
        """Store all or none. Over the limit, the oldest readings go first, and alerts last."""
        with self._transaction() as database:
            database.executemany("INSERT INTO messages (node, type, payload) VALUES (?, ?, ?)", messages)
            excess, dropped = max(self._count + len(messages) - self._limit, 0), 0
            for spared in ("alert", "") if excess else ():
                dropped += database.execute(
                    "DELETE FROM messages WHERE id IN "
                    "(SELECT id FROM messages WHERE type != ? ORDER BY id LIMIT ?)",
                    (spared, excess - dropped),
                ).rowcount
            database.commit()
            self._count += len(messages) - dropped
            self.dropped += dropped

    def after(self, last_id: int, most: int) -> list[tuple[int, Message]]:
        """The oldest messages whose id is above `last_id`, with their ids."""
        with self._transaction() as database:
            rows = database.execute(
                "SELECT id, node, type, payload FROM messages WHERE id > ? ORDER BY id LIMIT ?",
                (last_id, most),
            )
            return [(row[0], Message(*row[1:])) for row in rows]

    def remove(self, ids: Iterable[int]) -> None:
        with self._transaction() as database:
            removed = database.executemany("DELETE FROM messages WHERE id = ?", [(i,) for i in ids]).rowcount
            database.commit()
            self._count -= removed

    def close(self) -> None:
        with self._lock:
            self._database.close()
