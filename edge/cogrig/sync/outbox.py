"""Messages on disk, from when they are made until the host has confirmed them.

Each message gets the next `seq` of its run. Readings are committed in batches, and are published without
waiting for that. An alert is committed first, and only then published, printed or spoken. A message is
published until the broker has taken it once.

The header and the write-ahead log are checked at the start, and each message as it is read. Rows have no
checksum, so a flipped bit that leaves a message valid JSON goes unnoticed. Damage to the log's last commit
looks like a power cut, and is not reported.
"""

from __future__ import annotations

import json
import math
import os
import secrets
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_head, sync_folder
from cogrig.sync.outbox_index import OutboxIndex, read_index, write_index
from cogrig.sync.outbox_rows import parse_message, parse_run, run_row
from cogrig.sync.outbox_salvage import Remains, set_aside
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import RANKS, Rank, Run, Stored
from cogrig.sync.sqlite_pages import PAGE_SIZES, is_log_damaged, log_path

VERSION = 2
_MOST_VERSION = 9999
"""A higher number in the header is damage, and no later format."""
_INDEX_EVERY_S = 60.0
_ROOM = 2**22
PAGE = PAGE_SIZES[0]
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
    "cell_size_check = ON",
    "wal_autocheckpoint = 200",
    "journal_size_limit = 450000",
    # New rows go to the last few pages, and a larger cache would only fill with old ones.
    "cache_size = -256",
)
_ADD_RUN = "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_ADD_MESSAGE = "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?)"


class Damaged(CogrigError):
    """The outbox must be rebuilt."""


class Salvage(NamedTuple):
    cause: str
    kept_as: str | None
    held: dict[int, Ranges]
    """The messages that the new outbox has, by their run's number."""
    nameless: int
    """How many more were found, of runs that nothing names any more."""


def _is_damage(error: Exception) -> bool:
    """As against a disk that is full or refuses writes."""
    if (code := getattr(error, "sqlite_errorcode", None)) is None:
        return not isinstance(error, sqlite3.ProgrammingError)
    # The statements are fixed, so a plain error means that the schema is not what was written.
    of_content = (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG)
    of_sectors = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_CORRUPTFS)
    return code & 0xFF in (*of_content, sqlite3.SQLITE_CONSTRAINT) or code in of_sectors


def _create_tables(database: sqlite3.Connection, store: str | None) -> None:
    for statement in _SCHEMA:
        database.execute(statement)
    database.execute("INSERT INTO store VALUES (?)", (store or secrets.token_hex(8),))
    database.execute(f"PRAGMA user_version = {VERSION}")


def _write_salvaged(path: Path, remains: Remains, runs: list[Run], in_part: bool) -> dict[int, Ranges]:
    """Returns the messages that it holds: on a disk that fills, and with `in_part`, those that fitted."""
    held: dict[int, Ranges] = {}
    path.unlink(missing_ok=True)
    path.touch(mode=0o600)
    with closing(sqlite3.connect(path)) as database:
        for setting in (
            f"page_size = {PAGE}",
            "auto_vacuum = FULL",
            "journal_mode = MEMORY",
            "synchronous = OFF",
        ):
            database.execute(f"PRAGMA {setting}")
        with database:
            _create_tables(database, remains.id)
            database.execute("INSERT INTO sqlite_sequence VALUES ('runs', ?)", (remains.next_number - 1,))
            database.executemany(_ADD_RUN, map(run_row, runs))
        messages = remains.messages(runs)
        with suppress(sqlite3.OperationalError) if in_part else nullcontext():
            while batch := list(islice(messages, 200)):
                with database:
                    database.executemany(_ADD_MESSAGE, ((run, *message) for run, message in batch))
                    database.executemany(_ADD_RUN, map(run_row, runs))
                for run, message in batch:
                    held.setdefault(run, Ranges()).add(message.seq, message.seq + 1)
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return held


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
    database.executemany(_ADD_RUN, map(run_row, runs.values()))
    database.execute("DROP TABLE messages_1")


class Outbox:
    """Safe to share between threads. Only one process can have it open."""

    def __init__(self, path: Path) -> None:
        """One that is damaged is rebuilt: nobody is at hand, and the wearer needs a node that starts."""
        self.path, self._rebuilt = path, path.with_name(f"{path.name}.rebuilt")
        self._files = path, log_path(path)
        self._lock, self._indexed_at = threading.RLock(), -math.inf
        self._database = sqlite3.connect(":memory:", check_same_thread=False)
        self._committed: dict[int, Run] = {}
        self._was_opened = False
        self.damage: str | None = None
        """What has been found wrong, until `rebuild`."""
        self.salvage: Salvage | None = None
        """If it was rebuilt as it was opened."""
        with ExitStack() as stack:
            stack.callback(lambda: self._database.close())
            try:
                self._claim(stack)
                self._take_rebuilt()
                index = read_index(path)
                try:
                    self._check_files(index)
                    self._open(index)
                except Damaged:
                    self.salvage = self.rebuild(in_part=True)
            except (OSError, sqlite3.Error) as error:
                cause = getattr(error, "strerror", error)
                raise CogrigError(f"{path} cannot be opened ({cause}). Choose another --data-dir.") from None
            self._closing = stack.pop_all()

    def _claim(self, stack: ExitStack) -> None:
        """The lock is on a file of its own, so that it holds while the outbox is replaced."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        (path := self.path.with_suffix(".lock")).touch(mode=0o600)
        if path.stat().st_size:
            path.write_bytes(b"")
        lock = stack.enter_context(closing(sqlite3.connect(path, timeout=1.0, check_same_thread=False)))
        with self._transaction():
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")

    def _check_files(self, index: OutboxIndex | None) -> None:
        """For the damage that SQLite would pass over."""
        head = read_head(self.path, 20) if self.path.exists() else b""
        if not head and index and not all(run.settled for run in index.runs()):
            raise self.damaged("it is empty or missing")
        if max(head[18:], default=0) > 2:
            raise self.damaged("its header is not SQLite's")
        if is_log_damaged(self.path):
            raise self.damaged("its write-ahead log is broken")

    def _open(self, index: OutboxIndex | None) -> None:
        self._database.close()
        self.path.touch(mode=0o600)
        self._database = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        with self._transaction() as database:
            self._prepare(database)
            self._load(database)
        if index and index.id == self.id:
            indexed = {run.id: run for run in index.runs()}
            for run in self.runs:
                run.lost = indexed.get(run.id, run).lost
            is_behind = any(run.count < indexed.get(run.id, run).count for run in self.runs)
            if is_behind or self.next_number < index.next_number:
                raise self.damaged("its latest commits are missing")
        self._was_opened = True

    def _prepare(self, database: sqlite3.Connection) -> None:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if not 0 <= version <= _MOST_VERSION:
            raise self.damaged(f"its header says format {version}")
        if version > VERSION:
            raise CogrigError(
                f"{self.path} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
            )
        # Setting auto_vacuum writes, and the node must start on a full disk.
        for setting in (f"page_size = {PAGE}", *_SETTINGS[version == VERSION :]):
            database.execute(f"PRAGMA {setting}")
        database.execute("BEGIN EXCLUSIVE")
        if version == 1:
            database.execute("ALTER TABLE messages RENAME TO messages_1")
        if version < VERSION:
            _create_tables(database, None)
        if version == 1:
            _migrate_from_1(database)
        database.commit()
        if not database.execute("PRAGMA auto_vacuum").fetchone()[0]:
            database.executescript("PRAGMA auto_vacuum = FULL; VACUUM;")

    def _load(self, database: sqlite3.Connection) -> None:
        self.id: str = bytes.fromhex(database.execute("SELECT id FROM store").fetchone()[0]).hex()
        self.runs = [parse_run(row) for row in database.execute("SELECT * FROM runs ORDER BY number")]
        """As they were when it was opened."""
        self._committed = {run.number: parse_run(run_row(run)) for run in self.runs}
        last = database.execute("SELECT seq FROM sqlite_sequence WHERE name = 'runs'").fetchone()
        self.next_number: int = max([last[0] if last else 0, *self._committed]) + 1
        following = "SELECT min(run) FROM messages WHERE run > ?"
        for number in (0, *self._committed):
            if database.execute(following, (number,)).fetchone()[0] not in (None, *self._committed):
                raise self.damaged("it has messages of no run")

    def damaged(self, cause: str) -> Damaged:
        """Note damage, and give the error for it."""
        self.damage = cause
        return Damaged(f"The outbox {self.path} is damaged ({cause}).")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                with self._database:
                    yield self._database
            except (sqlite3.Error, ValueError, TypeError, KeyError, MemoryError) as error:
                if (code := getattr(error, "sqlite_errorcode", None)) == sqlite3.SQLITE_BUSY:
                    raise CogrigError(
                        f"Another cogrig is using {self.path}. Stop it, or choose another --data-dir."
                    ) from None
                if code == sqlite3.SQLITE_FULL and not self._is_full():
                    raise self.damaged("it names a page past its end") from None
                if _is_damage(error):
                    # Only SQLite's own text is sure to quote nothing of a wearer's.
                    raise self.damaged(str(error)[:100] if code else "a row cannot be read") from None
                raise CogrigError(
                    f"The outbox {self.path} does not work ({error}). Check the disk."
                ) from None

    def _is_full(self) -> bool:
        """SQLite also says that the disk is full when it meets an absurd page number."""
        if shutil.disk_usage(self.path.parent).free < _ROOM:
            return True
        with suppress(sqlite3.Error, ValueError):
            return bool(self._database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",))
        return False

    def rebuild(self, in_part: bool) -> Salvage:
        """Copy all that can be read into a new outbox, and set the damaged one aside.

        If the copy does not fit, it fails and changes nothing. With `in_part`, it gives up the rest instead.
        """
        draft, cause = self.path.with_name(f".{self.path.name}.part"), self.damage or ""
        with self._lock:
            try:
                # Before it is closed, which would copy a damaged log over sound pages.
                with ExitStack() as stack:
                    remains = Remains(self.path, read_index(self.path), stack)
                    if self._was_opened:
                        remains.id, remains.runs = self.id, self._committed
                    runs = sorted(remains.runs.values(), key=lambda run: run.number)
                    held = _write_salvaged(draft, remains, runs, in_part)
                self._database.close()
                draft.replace(self._rebuilt)
                kept_as = self._take_rebuilt()
                self._open(None)
            except (OSError, sqlite3.Error) as error:
                with suppress(OSError):
                    draft.unlink()
                raise CogrigError(
                    f"The outbox {self.path} is damaged, and cannot be rebuilt ({error}). Check the disk."
                ) from None
            for run in (*self.runs, *self._committed.values()):
                run.lost = remains.runs[run.number].lost
            self.damage = None
            self._write_index()
        return Salvage(cause, kept_as, held, len(remains.nameless))

    def _take_rebuilt(self) -> str | None:
        """A power cut can interrupt this, and the next start then completes it."""
        if not self._rebuilt.exists():
            return None
        kept_as = set_aside(self.path)
        self._rebuilt.rename(self.path)
        sync_folder(self.path.parent)
        return kept_as

    def _write_index(self) -> None:
        self._indexed_at = time.monotonic()
        self.next_number = max([self.next_number - 1, *self._committed]) + 1
        write_index(self.path, self.id, self.next_number, self._indexed())

    def commit(
        self,
        runs: Sequence[Run],
        added: Mapping[int, Sequence[Stored]],
        deleted: Mapping[int, Ranges],
        closed: Sequence[int],
    ) -> None:
        """All or nothing, and safe from a power cut once it returns. The keys are runs' numbers."""
        with self._transaction() as database:
            database.executemany(_ADD_RUN, map(run_row, runs))
            database.executemany(_ADD_MESSAGE, ((run, *m) for run, each in added.items() for m in each))
            database.executemany(
                "DELETE FROM messages WHERE run = ? AND seq >= ? AND seq < ?",
                ((run, *span) for run, spans in deleted.items() for span in spans),
            )
            database.executemany("DELETE FROM runs WHERE number = ?", ((number,) for number in closed))
        with self._lock:
            before = self._outline()
            self._committed |= {run.number: run for run in runs}
            for number in closed:
                self._committed.pop(number, None)
            if self._outline() != before or time.monotonic() - self._indexed_at > _INDEX_EVERY_S:
                self._write_index()

    def _indexed(self) -> list[Run]:
        """The latest run may be settled now, and hold messages again before the index is next written."""
        return [r for r in self._committed.values() if not r.settled or r.number >= self.next_number - 1]

    def _outline(self) -> list[object]:
        """What the index must never be behind in."""
        return [(run.id, run.wearer, run.erased, list(run.lost)) for run in self._indexed()]

    def read(self, run: int, numbers: Ranges) -> list[Stored]:
        query = "SELECT seq, type, rank, uptime, payload FROM messages WHERE run = ? AND seq >= ? AND seq < ?"
        with self._transaction() as database:
            return [parse_message(row) for span in numbers for row in database.execute(query, (run, *span))]

    def first_after(self, run: int, uptime: float) -> int | None:
        """The `seq` of the run's first message that was made after that."""
        query = "SELECT min(seq) FROM messages WHERE run = ? AND uptime > ?"
        with self._transaction() as database:
            (seq,) = database.execute(query, (run, uptime)).fetchone()
            return None if seq is None else int(seq)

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
        size = 0
        for path in self._files:
            with suppress(FileNotFoundError):
                size += path.stat().st_size
        return size

    def shrink(self) -> None:
        """Empty the write-ahead log, in which deleted messages live on."""
        with self._transaction() as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def scrub(self) -> None:
        """Leave no trace of what was deleted. Rows that once moved between pages have left copies."""
        with suppress(CogrigError), self._transaction() as database:
            # This needs room for a copy, and a full disk must not stop the rest.
            database.execute("VACUUM")
        self.shrink()
        with self._lock:
            self._write_index()

    def close(self) -> None:
        with self._lock, self._closing:
            if self._indexed_at > -math.inf:
                self._write_index()
                self._indexed_at = -math.inf
