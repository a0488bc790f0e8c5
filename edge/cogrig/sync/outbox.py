"""Messages on disk, from when they are made until the host has confirmed them."""

from __future__ import annotations

import itertools
import json
import logging
import secrets
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import RANKS, Rank, Run, Stored

log = logging.getLogger(__name__)

VERSION = 2
_SCHEMA = (
    "CREATE TABLE store (id TEXT NOT NULL)",
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, node TEXT NOT NULL, input TEXT NOT NULL,
        wearer TEXT, started REAL NOT NULL, length REAL NOT NULL, count INTEGER NOT NULL,
        erased INTEGER NOT NULL, unsent TEXT NOT NULL, sent TEXT NOT NULL, gone TEXT NOT NULL
    )""",
    """CREATE TABLE messages (
        run INTEGER, seq INTEGER, type TEXT NOT NULL, rank TEXT NOT NULL, uptime REAL NOT NULL,
        payload BLOB NOT NULL, PRIMARY KEY (run, seq)
    ) WITHOUT ROWID""",
)
_SETTINGS = (
    # Freed pages go back to the disk, so that the quota can go by the file's size.
    "auto_vacuum = FULL",
    "journal_mode = WAL",
    "synchronous = FULL",
    "secure_delete = ON",
    "wal_autocheckpoint = 100",
    "journal_size_limit = 450000",
)
_ADD_RUN = "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_ADD_MESSAGE = "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?)"


class _Damaged(CogrigError):
    pass


def _row(run: Run) -> tuple[object, ...]:
    facts = (run.number, run.id, run.node, run.input, run.wearer, run.started, run.length, run.count)
    return (*facts, run.erased, *(json.dumps(list(each)) for each in (run.unsent, run.sent, run.gone)))


def _migrate_from_1(database: sqlite3.Connection) -> None:
    """Format 1 held whole messages, and only until the broker took them."""
    runs: dict[str, Run] = {}
    for (payload,) in database.execute("SELECT payload FROM messages_1 ORDER BY id"):
        fields = json.loads(payload)
        node, name, origin, seq, made = (fields.pop(key) for key in ("node", "run", "input", "seq", "time"))
        made = datetime.fromisoformat(made).timestamp()
        run = runs.setdefault(name, Run(len(runs) + 1, name, node, origin, None, made))
        run.count, run.length = seq + 1, round(made - run.started, 3)
        run.unsent.add(seq, seq + 1)
        rank = "alerts" if fields["type"] == "alert" else "readings"
        reading = json.dumps(fields, separators=(",", ":")).encode()
        database.execute(_ADD_MESSAGE, (run.number, seq, fields["type"], rank, run.length, reading))
    database.executemany(_ADD_RUN, map(_row, runs.values()))
    database.execute("DROP TABLE messages_1")


class Outbox:
    """Safe to share between threads. Only one process can have it open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        try:
            self._open()
        except _Damaged as error:
            # Nobody is at hand to mend it, and the wearer needs a node that starts.
            names = (path.with_name(f"damaged-{n}-{path.name}") for n in itertools.count(1))
            aside = next(name for name in names if not name.exists())
            for suffix in ("-wal", ""):
                with suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
            log.warning("%s It is kept as %s, and a new one is begun.", error, aside.name)
            self._open()

    def _open(self) -> None:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.path.touch(mode=0o600)
            self._database = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise CogrigError(f"{self.path} cannot be opened ({cause}). Choose another --data-dir.") from None
        try:
            with self._transaction() as database:
                self._prepare(database)
        except CogrigError:
            self.close()
            raise

    def _prepare(self, database: sqlite3.Connection) -> None:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise CogrigError(
                f"{self.path} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
            )
        # Setting auto_vacuum writes, and the node must start on a full disk.
        for setting in _SETTINGS[version == VERSION :]:
            database.execute(f"PRAGMA {setting}")
        database.execute("BEGIN EXCLUSIVE")
        if version < VERSION:
            if version == 1:
                database.execute("ALTER TABLE messages RENAME TO messages_1")
            for statement in _SCHEMA:
                database.execute(statement)
            if version == 1:
                try:
                    _migrate_from_1(database)
                except (KeyError, TypeError, ValueError) as error:
                    raise _Damaged(f"The outbox {self.path} is damaged ({error!r}).") from None
            database.execute("INSERT INTO store VALUES (?)", (secrets.token_hex(8),))
            database.execute(f"PRAGMA user_version = {VERSION}")
        database.commit()
        if not database.execute("PRAGMA auto_vacuum").fetchone()[0]:
            database.executescript("PRAGMA auto_vacuum = FULL; VACUUM;")
        self.id: str = database.execute("SELECT id FROM store").fetchone()[0]
        last = database.execute("SELECT seq FROM sqlite_sequence WHERE name = 'runs'").fetchone()
        self.next_number: int = last[0] + 1 if last else 1
        self.runs = [
            Run(*row[:9], *(Ranges(json.loads(spans)) for spans in row[9:]))
            for row in database.execute("SELECT * FROM runs ORDER BY number")
        ]
        """As they were when it was opened."""

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_BUSY:
                raise CogrigError(
                    f"Another cogrig is using {self.path}. Stop it, or choose another --data-dir."
                ) from None
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise _Damaged(f"The outbox {self.path} is damaged ({error}).") from None
            raise CogrigError(f"The outbox {self.path} does not work ({error}). Check the disk.") from None

    def commit(
        self,
        runs: Iterable[Run],
        added: Mapping[int, Sequence[Stored]],
        deleted: Mapping[int, Ranges],
        closed: Iterable[int],
    ) -> None:
        """All or nothing, and safe from a power cut once it returns. The keys are runs' numbers."""
        with self._transaction() as database:
            database.executemany(_ADD_RUN, map(_row, runs))
            database.executemany(_ADD_MESSAGE, ((run, *m) for run, each in added.items() for m in each))
            database.executemany(
                "DELETE FROM messages WHERE run = ? AND seq >= ? AND seq < ?",
                ((run, *span) for run, spans in deleted.items() for span in spans),
            )
            database.executemany("DELETE FROM runs WHERE number = ?", ((number,) for number in closed))

    def read(self, run: int, numbers: Ranges) -> list[Stored]:
        query = "SELECT seq, type, rank, uptime, payload FROM messages WHERE run = ? AND seq >= ? AND seq < ?"
        with self._transaction() as database:
            return [Stored(*row) for span in numbers for row in database.execute(query, (run, *span))]

    def cheapest(self, most: int) -> tuple[Rank, dict[int, Ranges]]:
        """The oldest messages of the lowest rank that has any, by run."""
        found: dict[int, Ranges] = {}
        with self._transaction() as database:
            for rank in RANKS:
                for run, seq in database.execute(
                    "SELECT run, seq FROM messages WHERE rank = ? ORDER BY run, seq LIMIT ?", (rank, most)
                ):
                    found.setdefault(run, Ranges()).add(seq, seq + 1)
                if found:
                    break
        return rank, found

    def size(self) -> int:
        """Bytes on disk."""
        return sum(path.stat().st_size for path in (self.path, Path(f"{self.path}-wal")) if path.exists())

    def shrink(self) -> None:
        """Empty the write-ahead log, in which deleted messages live on."""
        with self._transaction() as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        with self._lock:
            self._database.close()
