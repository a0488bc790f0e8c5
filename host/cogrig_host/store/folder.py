"""The host's data folder, which holds its database, its keys and the raw signal that it has fetched.

It is `~/.local/state/cogrig-host`, unless `--data-dir` or `COGRIG_HOST_DIR` names another. Only its owner can
read it.

- `host.sqlite` is the database, unless the folder uses PostgreSQL. It holds accounts with their passwords,
  runs, messages, commands, wearers, calibrations and guided calibrations. Its format is 5. The tables are
  internal, so query its views.
- `host.sqlite-check` is left by a process that met damage. Other commands then check the whole database
  before they use it, and the file goes once the database is sound.
- `raw/NODE/RUN.cograw` is a run's raw signal. `cogrig replay`, `cogrig inspect` and manifests take it as it
  is.
- `signing.key` is the Ed25519 key that signs commands. `authority.key` is the key of the authority behind the
  broker's certificate. Enrolled rigs trust no others.
- `broker/` and `broker-mosquitto/` hold what `serve` writes for its broker, and the statuses and sessions
  that Mosquitto saves.
- `database.json` (version 1) has the URL of the folder's PostgreSQL, and `collectors/` has a file for each
  collector that runs on it.
- `protocols/NAME.toml` are the operator's own protocols (version 1).
- `console.token` is the console's token, if it has one.
- `before-restore-TIME/` and `host-before-move.sqlite` are earlier databases, which `restore` and
  `move-database` have set aside.
"""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cached_property
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import read_bytes, write_whole
from cogrig.sync.protocol import HOST_NAME
from cogrig_host.broker.certificates import private_pem
from cogrig_host.store import damage, location
from cogrig_host.store.accounts import Account, Accounts, Role, Settings
from cogrig_host.store.alerts import AlertMarks
from cogrig_host.store.commands import Commands
from cogrig_host.store.database import Database, DatabaseDamaged, DatabaseFailed
from cogrig_host.store.guided_calibrations import GuidedCalibrations
from cogrig_host.store.messages import Messages
from cogrig_host.store.node_notes import NodeNotes
from cogrig_host.store.nodes import Nodes
from cogrig_host.store.raw_segments import RawSegments
from cogrig_host.store.runs import Runs
from cogrig_host.store.wearer_calibrations import WearerCalibrations
from cogrig_host.store.wearers import Wearers

__all__ = ["HOST_USER", "Account", "HostFolder", "Role", "Store", "default_folder", "sole_server"]

HOST_USER = HOST_NAME


class Store:
    """The host's data by subject. Each method is atomic, and `transaction()` joins several into one."""

    def __init__(self, database: Database, folder: Path) -> None:
        self.transaction, self.scrub = database.writing, database.scrub
        self.settings, self.accounts, self.nodes = Settings(database), Accounts(database), Nodes(database)
        self.runs, self.messages = Runs(database), Messages(database)
        self.alert_marks = AlertMarks(database)
        self.raw = RawSegments(database, self.runs, folder / "raw")
        self.commands, self.guided = Commands(database), GuidedCalibrations(database)
        self.notes, self.wearers = NodeNotes(database), Wearers(database)
        self.calibrations = WearerCalibrations(database)


def default_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "cogrig-host"


def _loss(path: Path) -> str | None:
    """Found without SQLite, which would delete the write-ahead log of an empty file."""
    return "it is missing" if not path.exists() else None if path.stat().st_size else "it has been emptied"


@contextmanager
def sole_server(folder: Path, patience: float) -> Iterator[bool]:
    """Whether this process has become the one that serves. The system frees the lock if it dies."""
    with closing(sqlite3.connect(folder / "serving.lock", timeout=patience)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            held = True
        except sqlite3.OperationalError:
            held = False
        yield held


def _adopt(folder: Path, text: str) -> Database:
    """Opens that PostgreSQL and remembers it, unless the folder's data would be left behind."""
    url, path = location.postgresql_url(text), folder / location.SQLITE_FILE
    had_one = (folder / location.URL_FILE).exists()
    has_lost_data = bool(_loss(path)) and damage.has_been_used(folder)
    if not (had_one or _loss(path)):
        with closing(Database(location.sqlite_url(path))) as old:
            if not old.is_empty():
                raise CogrigError(
                    f"{folder} has its data in SQLite. Move it with `cogrig-host move-database URL`, "
                    "or choose another --data-dir."
                )
    Database(url, create=not (had_one or has_lost_data)).close()
    location.remember_url(folder, url)
    return Database(url, create=False)


def _open(folder: Path, create: bool, url: str | None) -> Database:
    path = folder / location.SQLITE_FILE
    if url is None and (folder / location.URL_FILE).exists():
        return Database(location.remembered_url(folder), create=False)
    is_used = damage.has_been_used(folder)
    if url is None and is_used and (loss := _loss(path)):
        raise DatabaseDamaged(path, f"{loss}, though the folder has keys or signal")
    if not path.exists() and not is_used:
        if not create:
            raise CogrigError(
                f"{folder} holds no host's data. Run `cogrig-host serve`, or give its --data-dir."
            )
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if url is None:
            path.touch(mode=0o600)
    return Database(location.sqlite_url(path), create=not is_used) if url is None else _adopt(folder, url)


class HostFolder:
    """`database` is the URL of a PostgreSQL, which the folder uses from then on."""

    def __init__(self, folder: Path | None = None, create: bool = True, database: str | None = None) -> None:
        self.folder = folder = folder or default_folder()
        try:
            self.database = _open(folder, create, database)
        except OSError as error:
            raise CogrigError(
                f"{folder} cannot be used ({error.strerror}). Choose another --data-dir."
            ) from None
        self.store = Store(self.database, folder)
        self._accounts: list[Account] | None = None
        try:
            self._refuse_emptied()
        except BaseException:
            self.close()
            raise

    def _refuse_emptied(self) -> None:
        if (self.folder / "signing.key").exists() and self.database.is_empty():
            # Another process may be making the key just now.
            with self.store.transaction():
                if self.database.is_empty():
                    raise DatabaseDamaged(self.database.name, "its tables have been emptied")

    def close(self) -> None:
        self.database.close()

    def raw_folder(self, node: str) -> Path:
        return self.store.raw.folder(node)

    def raw_file(self, node: str, run: str) -> Path:
        return self.store.raw.file(node, run)

    @cached_property
    def key(self) -> Ed25519PrivateKey:
        path = self.folder / "signing.key"
        # The transaction keeps two processes from each making one.
        with self.store.transaction():
            if not path.exists():
                if any(account.role == "node" for account in self.store.accounts.all()):
                    raise CogrigError(
                        f"{path} is missing, and the enrolled nodes trust no other. Restore it, or enroll "
                        "them again in a new --data-dir."
                    )
                write_whole(path, private_pem(Ed25519PrivateKey.generate()), private=True)
                self.set("key_made", str(time.time()))
        try:
            key = serialization.load_pem_private_key(read_bytes(path, 2**20), None)
        except (ValueError, TypeError):
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise CogrigError(f"{path} is not an Ed25519 key. Restore it from a backup.")
        return key

    def setting(self, key: str) -> str | None:
        return self.store.settings.get(key)

    def set(self, key: str, value: str) -> None:
        self.store.settings.set(key, value)

    def accounts(self) -> list[Account]:
        """While the database is away, those last read, so that the broker goes on serving them."""
        try:
            self._accounts = self.store.accounts.all()
        except DatabaseFailed:
            if self._accounts is None:
                raise
        return self._accounts

    def account(self, name: str, role: Role, address: str | None = None) -> Account:
        return self.store.accounts.ensure(name, role, address)

    def node(self, name: str | None) -> str:
        """That node, if it is known; without a name, the only one."""
        known = self.store.nodes.names()
        if name is None:
            known = [each for each in known if not self.store.notes.of(each).retired] or known
        if name in known or (name is None and len(known) == 1):
            return name or known[0]
        if not known:
            raise CogrigError("No node is known here. Add one with `cogrig-host enroll`.")
        cause = f"There is no node {name!r}. {suggestion(name, known)}" if name else "Pass --node. "
        raise CogrigError(f"{cause}Use one of: {', '.join(known[:20])}{', ...' * (len(known) > 20)}.")

    def sole_server(self, patience: float) -> AbstractContextManager[bool]:
        return sole_server(self.folder, patience)

    def is_served(self) -> bool:
        with self.sole_server(0.05) as free:
            return not free
