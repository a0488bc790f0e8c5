"""The host's folder: its database, its keys, and the raw signal that it has fetched."""

from __future__ import annotations

import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import read_bytes, write_whole
from cogrig.sync.protocol import HOST_NAME
from cogrig_host.broker.certificates import private_pem
from cogrig_host.store.database import Database

Role = Literal["host", "node", "integrator", "sender"]
HOST_USER = HOST_NAME


class Account(NamedTuple):
    name: str
    role: Role
    password: str
    address: str
    """The name by which it reaches the broker."""

    def __repr__(self) -> str:
        return f"Account({self.name!r})"


def default_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "cogrig-host"


class HostFolder:
    def __init__(self, folder: Path | None = None, create: bool = True) -> None:
        self.folder = folder = folder or default_folder()
        path = folder / "host.sqlite"
        try:
            if not path.exists():
                if not create:
                    raise CogrigError(
                        f"{folder} holds no host's data. Run `cogrig-host serve`, or give its --data-dir."
                    )
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                path.touch(mode=0o600)
        except OSError as error:
            raise CogrigError(
                f"{folder} cannot be used ({error.strerror}). Choose another --data-dir."
            ) from None
        self.database = Database(path)

    def close(self) -> None:
        self.database.close()

    def raw_folder(self, node: str) -> Path:
        return self.folder / "raw" / node

    def raw_file(self, node: str, run: str) -> Path:
        return self.raw_folder(node) / f"{run}.cograw"

    @cached_property
    def key(self) -> Ed25519PrivateKey:
        path = self.folder / "signing.key"
        # The transaction keeps two processes from each making one.
        with self.database.writing() as database:
            if not path.exists():
                if database.execute("SELECT 1 FROM accounts WHERE role = 'node'").fetchone():
                    raise CogrigError(
                        f"{path} is missing, and the enrolled nodes trust no other. Restore it, or enroll "
                        "them again in a new --data-dir."
                    )
                write_whole(path, private_pem(Ed25519PrivateKey.generate()), private=True)
        try:
            key = serialization.load_pem_private_key(read_bytes(path, 2**20), None)
        except (ValueError, TypeError):
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise CogrigError(f"{path} is not an Ed25519 key. Restore it from a backup.")
        return key

    def setting(self, key: str) -> str | None:
        return next(
            (row[0] for row in self.database.rows("SELECT value FROM settings WHERE key = ?", key)), None
        )

    def set(self, key: str, value: str) -> None:
        with self.database.writing() as database:
            database.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (key, value))

    def accounts(self) -> list[Account]:
        return [Account(*row) for row in self.database.rows("SELECT * FROM accounts ORDER BY name")]

    def account(self, name: str, role: Role, address: str | None = None) -> Account:
        """Made if need be. One that exists keeps its password, and its address unless one is given."""
        with self.database.writing() as database:
            database.execute(
                "INSERT OR IGNORE INTO accounts VALUES (?, ?, ?, '')", (name, role, secrets.token_hex(16))
            )
            database.execute(
                "UPDATE accounts SET address = coalesce(?, address) WHERE name = ?", (address, name)
            )
            account = Account(*database.execute("SELECT * FROM accounts WHERE name = ?", (name,)).fetchone())
            if account.role != role:
                raise CogrigError(f"{name!r} is already enrolled as {account.role}. Choose another.")
        return account

    def node(self, name: str | None) -> str:
        """That node, if it is known; without a name, the only one."""
        known = [row[0] for row in self.database.rows("SELECT node FROM nodes ORDER BY node")]
        if name in known or (name is None and len(known) == 1):
            return name or known[0]
        if not known:
            raise CogrigError("No node is known here. Add one with `cogrig-host enroll`.")
        cause = f"There is no node {name!r}. {suggestion(name, known)}" if name else "Pass --node. "
        raise CogrigError(f"{cause}Use one of: {', '.join(known[:20])}{', ...' * (len(known) > 20)}.")

    @contextmanager
    def sole_server(self, patience: float) -> Iterator[bool]:
        """Whether this process has become the one that serves. The system frees the lock if it dies."""
        with closing(sqlite3.connect(self.folder / "serving.lock", timeout=patience)) as lock:
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
                held = True
            except sqlite3.OperationalError:
                held = False
            yield held

    def is_served(self) -> bool:
        with self.sole_server(0.05) as free:
            return not free
