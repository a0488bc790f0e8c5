"""One connection to the host's database, on SQLite or PostgreSQL. Several processes may have it open."""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from sqlalchemy import (
    URL,
    ClauseElement,
    Connection,
    CursorResult,
    Engine,
    Executable,
    NullPool,
    Table,
    bindparam,
    create_engine,
    literal,
    select,
    text,
)
from sqlalchemy.dialects.sqlite.base import SQLiteCompiler, SQLiteDialect
from sqlalchemy.exc import DBAPIError

from cogrig.core.errors import CogrigError
from cogrig_host.store import batches, damage, schema
from cogrig_host.store.location import describe

_WAIT_S = 10
_WRITE_LOCK = int.from_bytes(b"cogrig")
_SHARD_LOCKS = int.from_bytes(b"cogs")
_BEGIN = {"sqlite": "BEGIN IMMEDIATE", "postgresql": "BEGIN ISOLATION LEVEL READ COMMITTED"}
_LOCK_ALL = f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
_LOCK_SHARDS = text(
    f"SELECT pg_advisory_xact_lock_shared({_WRITE_LOCK}), (SELECT count(pg_advisory_xact_lock("
    f"{_SHARD_LOCKS}, CAST(shard AS int))) FROM json_array_elements_text(CAST(:shards AS json)) AS shard)"
)
# A node deletes what the host confirms, so a commit must survive a power cut.
_SETTINGS = {
    "sqlite": ("PRAGMA synchronous = FULL", "PRAGMA secure_delete = ON"),
    "postgresql": (
        "SELECT set_config('synchronous_commit', 'on', false) "
        "WHERE current_setting('synchronous_commit') = 'off'",
        f"SET lock_timeout = '{_WAIT_S}s'",
        # The planner takes a batch of values for a large query, and would compile it anew each time.
        "SET jit = off",
    ),
}
_POSTGRESQL_DEFAULTS = {
    "application_name": "cogrig-host",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "15000",
}


class DatabaseFailed(CogrigError):
    """It cannot be reached, or it refused a statement. The next call tries again."""


class DatabaseDamaged(DatabaseFailed):
    """Trying again will not help."""

    def __init__(self, name: object, cause: str) -> None:
        super().__init__(f"The database {name} is damaged: {cause}. {damage.REMEDY}")


class DiskFull(DatabaseFailed):
    pass


class ValueRefused(DatabaseFailed):
    """The database works, but does not take one of the values."""


class _SqliteWithHints(SQLiteCompiler):
    """Renders INDEXED BY. Without statistics, SQLite would read a whole run to find one type of message."""

    def get_from_hint_text(self, table: Any, text: str | None) -> str | None:
        return text


@lru_cache(maxsize=8)
def _engine(url: URL) -> Engine:
    """It is shared for its compiled statements, and holds no connection."""
    options: dict[str, Any] = {
        "poolclass": NullPool,
        "isolation_level": "AUTOCOMMIT",
        "hide_parameters": True,
    }
    if url.drivername != "sqlite":
        return create_engine(url.set(query=_POSTGRESQL_DEFAULTS | dict(url.query)), **options)
    engine = create_engine(url, connect_args={"timeout": _WAIT_S, "check_same_thread": False}, **options)
    engine.dialect.statement_compiler = _SqliteWithHints
    return engine


S = TypeVar("S", bound=Executable)
_frequent: set[Executable | str] = set()


def frequent(statement: S) -> S:
    """Marks a constant statement that the collector runs for every offer.

    On SQLite, executing it through SQLAlchemy costs several times as much as the query. So it is compiled
    once and handed to the driver. It must bind and return only plain numbers, text and bytes.
    """
    _frequent.add(statement)
    return statement


@cache
def _sqlite_text(statement: ClauseElement, names: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    """With the values that are part of the statement."""
    compiled = statement.compile(dialect=SQLiteDialect(paramstyle="named"), column_keys=list(names))
    return str(compiled), {
        name: value for name, value in (compiled.params or {}).items() if name not in names
    }


def _execute_on_driver(driver: Any, statement: Any, values: Any) -> Sequence[Any] | int:
    if isinstance(values, dict):
        query, constants = _sqlite_text(statement, tuple(values))
        cursor = driver.execute(query, constants | values)
    else:
        cursor = driver.executemany(_sqlite_text(statement, tuple(values[0]))[0], values)
    found: Sequence[Any] | int = cursor.fetchall() if cursor.description else cursor.rowcount
    return found


@cache
def _insert_new(dialect: str, table: Table) -> Executable:
    insert: Executable = (
        import_module(f"sqlalchemy.dialects.{dialect}").insert(table).on_conflict_do_nothing()
    )
    return frequent(insert)


@cache
def _update(table: Table, key: str) -> Executable:
    return frequent(table.update().where(table.c[key] == bindparam("key")))


@cache
def _sqlite_insert(table: Table, names: tuple[str, ...]) -> str:
    places = ", ".join("?" * len(names))
    return f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({places}) ON CONFLICT DO NOTHING"


def _as_json(rows: object) -> str:
    """PostgreSQL refuses NUL. Escaped backslashes are spelt another way first, so that none is mistaken."""
    encoded = msgspec.json.encode(rows).decode()
    if "\\u0000" in encoded:
        return encoded.replace("\\\\", "\\u005c").replace("\\u0000", "\\ufffd")
    return encoded


class Database:
    """Threads take turns on it. Without `create`, a database that has no tables is refused."""

    def __init__(self, url: URL, create: bool = True) -> None:
        self.url, self.name, self.dialect = url, describe(url), url.get_backend_name()
        self._connection: Connection | None = None
        self._lock, self._is_writing = threading.RLock(), False
        self.file = Path(str(url.database)) if self.dialect == "sqlite" else None
        self._driver: Any = None
        self._inode: int | None = None
        self.undone = 0
        """How many transactions have failed. What a caller remembers of them is void."""
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def _version(self) -> int:
        if self.dialect == "sqlite":
            version = self.value(text("PRAGMA user_version"))
        else:
            exists = self.value(text(f"SELECT to_regclass('{schema.VERSION_TABLE}')"))
            version = exists and self.value(text(f"SELECT version_num FROM {schema.VERSION_TABLE}"))
        if (found := int(version or 0)) > schema.VERSION:
            raise CogrigError(
                f"{self.name} is in format {found}, and this cogrig reads {schema.VERSION}. Upgrade cogrig."
            )
        return found

    def _prepare(self, create: bool) -> None:
        if not (found := self._version()) and not create:
            raise DatabaseDamaged(self.name, "it holds no host's data")
        self.check_if_suspect()
        if self.dialect == "sqlite":
            self.rows(text("PRAGMA journal_mode = WAL"))
        elif not found and self.value(text("SHOW server_encoding")) != "UTF8":
            raise CogrigError(f"The database {self.name} is not in UTF-8. Make one with `createdb -E UTF8`.")
        if found < schema.VERSION:
            from cogrig_host.store.migrations import upgrade

            with self.writing(), self._connected() as connection:
                if (found := self._version()) < schema.VERSION:
                    upgrade(connection, found)
        self._inode = self.file.stat().st_ino if self.file else None

    def check(self) -> None:
        """Reads all of a SQLite file, and raises DatabaseDamaged unless it is sound."""
        if self.file:
            if (finding := self.value(text("PRAGMA quick_check(1)"))) != "ok":
                raise self._damaged(finding.splitlines()[-1])
            damage.marker(self.file).unlink(missing_ok=True)

    def check_if_suspect(self) -> None:
        """If any process has met damage in it."""
        if self.file and damage.marker(self.file).exists():
            self.check()

    def interrupt(self) -> None:
        """From another thread, makes a long statement on SQLite fail."""
        if self.file and (driver := self._driver):
            with suppress(sqlite3.ProgrammingError):
                driver.interrupt()

    def check_file(self) -> None:
        """SQLite goes on committing to a file that has been deleted, replaced or emptied under it."""
        if self.file and self._inode is not None:
            try:
                now = self.file.stat()
            except FileNotFoundError:
                raise DatabaseDamaged(self.name, "it was deleted while in use") from None
            if now.st_ino != self._inode or not now.st_size:
                raise DatabaseDamaged(self.name, "it was emptied or replaced while in use")

    def _damaged(self, cause: str) -> DatabaseDamaged:
        if self.file:
            with suppress(OSError):
                damage.marker(self.file).touch(mode=0o600)
        return DatabaseDamaged(self.name, cause)

    def _failure(self, error: object) -> DatabaseFailed:
        cause = str(error).partition("\n")[0]
        if damage.is_damage(error):
            return self._damaged(cause[:100])
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL or (
            getattr(error, "sqlstate", None) == "53100"
        ):
            return DiskFull(f"The disk of the database {self.name} is full. Free some space.")
        if type(error).__name__ == "DataError" or str(getattr(error, "sqlstate", "")).startswith(
            ("22", "54")
        ):
            return ValueRefused(f"The database {self.name} refuses a value ({cause[:200]}).")
        if self.dialect == "sqlite":
            return DatabaseFailed(f"The database {self.name} does not work ({cause}). Check the disk.")
        cause = " ".join(cause.rpartition("failed: ")[2].split())
        return DatabaseFailed(
            f"The database {self.name} does not work ({cause}). Check its server and its URL."
        )

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        with self._lock:
            try:
                if self._connection is None:
                    if self._is_writing:
                        raise DatabaseFailed(f"The connection to {self.name} was lost. Try again.")
                    self.check_file()
                    self._connection = _engine(self.url).connect()
                    self._driver = self._connection.connection.dbapi_connection
                    for setting in _SETTINGS[self.dialect]:
                        self._connection.exec_driver_sql(setting)
                yield self._connection
            except DBAPIError as error:
                # Closing undoes the transaction, whatever state the failure has left it in.
                self._disconnect()
                raise self._failure(error.orig) from None

    def _execute(self, statement: Executable | str, values: Any = None) -> Sequence[Any] | int:
        """The rows of a query, or else the number of rows changed."""
        with self._lock:
            if self._connection is not None and self.dialect == "sqlite" and statement in _frequent:
                try:
                    return _execute_on_driver(self._driver, statement, values)
                except sqlite3.Error as error:
                    self._disconnect()
                    raise self._failure(error) from None
            # A server that was restarted shows only when the old connection is next used.
            retry = self.dialect != "sqlite" and self._connection is not None and not self._is_writing
            try:
                with self._connected() as connection:
                    result: CursorResult[Any] = (
                        connection.exec_driver_sql(statement)
                        if isinstance(statement, str)
                        else connection.execute(statement, values)
                    )
                    return result.all() if result.returns_rows else result.rowcount
            except DatabaseFailed:
                if not retry:
                    raise
            return self._execute(statement, values)

    @contextmanager
    def writing(self, shards: Iterable[int] | None = None) -> Iterator[None]:
        """One transaction, during which no other process writes. Inside another, it is part of that one.

        On PostgreSQL, transactions that name different `shards` of the fleet run side by side.
        """
        with self._lock:
            if self._is_writing:
                yield
                return
            try:
                self.check_file()
                self._execute(_BEGIN[self.dialect])
                self._is_writing = True
                if not self.file and shards is None:
                    self._execute(_LOCK_ALL)
                elif not self.file:
                    self._execute(_LOCK_SHARDS, {"shards": _as_json(sorted(set(shards or ())))})
                yield
                self._execute("COMMIT")
                self.check_file()
            except BaseException:
                self.undone += 1
                if self._is_writing:
                    with suppress(DatabaseFailed):
                        self._execute("ROLLBACK")
                raise
            finally:
                self._is_writing = False

    def rows(self, query: Executable, /, **values: object) -> Sequence[Any]:
        found = self._execute(query, values)
        return [] if isinstance(found, int) else found

    def rows_each(self, query: Any, values: Sequence[dict[str, object]]) -> list[Sequence[Any]]:
        """The rows of a `frequent` query for each set of values."""
        if self.file or not values:
            return [self.rows(query, **each) for each in values]
        found: list[list[Any]] = [[] for _ in values]
        given = _as_json([each | {"place": place} for place, each in enumerate(values)])
        for place, *row in self.rows(batches.select(query, values[0]), rows=given):
            found[place].append(row)
        return list(found)

    def column(self, query: Executable, /, **values: object) -> list[Any]:
        return [row[0] for row in self.rows(query, **values)]

    def value(self, query: Executable, /, **values: object) -> Any:
        """The first column of the first row, or None."""
        return next(iter(self.column(query, **values)), None)

    def change(self, statement: Executable, /, **values: object) -> int:
        """The number of rows that it changed."""
        with self.writing():
            count = self._execute(statement, values)
        assert isinstance(count, int)
        return count

    def insert(self, table: Table, /, **values: object) -> int:
        """The new row's id."""
        with self.writing(), self._connected() as connection:
            key = connection.execute(table.insert(), values).inserted_primary_key
        assert key
        return int(key[0])

    def insert_new(self, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
        """In one batch. A row whose key is there already is left out."""
        if rows:
            with self.writing():
                self._execute(_insert_new(self.dialect, table), rows)

    def insert_each(self, table: Table, names: tuple[str, ...], rows: Sequence[Sequence[object]]) -> None:
        """As `insert_new`, but faster, and only for text and finite numbers."""
        if not rows:
            return
        with self.writing(), self._connected() as connection:
            if self.file:
                connection.exec_driver_sql(_sqlite_insert(table, names), rows)
            else:
                given = [dict(zip(names, row, strict=True)) for row in rows]
                connection.execute(batches.insert(table, names), {"rows": _as_json(given)})

    def update_each(self, table: Table, rows: Iterable[dict[str, object]]) -> None:
        """Each row's first item is its key. Only for text and finite numbers."""
        groups: dict[tuple[str, ...], list[dict[str, object]]] = {}
        for row in rows:
            groups.setdefault(tuple(row), []).append(row)
        for names, group in groups.items():
            with self.writing():
                if self.file:
                    keyed = [{"key": row.pop(names[0]), **row} for row in map(dict, group)]
                    self._execute(_update(table, names[0]), keyed)
                else:
                    self._execute(batches.update(table, names), {"rows": _as_json(group)})

    def is_empty(self) -> bool:
        tables = schema.metadata.tables.values()
        return not any(self.rows(select(literal(1)).select_from(table).limit(1)) for table in tables)

    def scrub(self) -> None:
        """Empty SQLite's write-ahead log, in which deleted rows live on. PostgreSQL vacuums by itself."""
        if self.dialect == "sqlite":
            self.rows(text("PRAGMA wal_checkpoint(TRUNCATE)"))

    def close(self) -> None:
        """If it is used again, it opens whatever file is there then."""
        self._disconnect()
        self._inode = None

    def _disconnect(self) -> None:
        with self._lock:
            connection, self._connection = self._connection, None
            if connection is not None:
                connection.invalidate()
                connection.close()
