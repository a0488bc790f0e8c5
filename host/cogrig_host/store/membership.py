"""Which collectors share a PostgreSQL. Each holds an advisory lock, which the server frees when it dies.

The others take over within about a second from a collector that ends or loses the broker. They take over
after `SILENT_S` from one that freezes or drops off the network, which needs PostgreSQL 14 or later. Rigs send
again what was not confirmed, and obey a repeated command once.

Keys and raw signal are files, so a collector with another folder, or a copy, is refused. Other machines need
the folder on a network file system with locks. If the first `serve` ran the host's own broker, later ones
join it and one restarts it when the first ends, so those must stay on one machine.
"""

from __future__ import annotations

import secrets
import time
from contextlib import suppress
from pathlib import Path

from sqlalchemy import text

from cogrig.core.errors import CogrigError
from cogrig_host.store.database import Database, DatabaseFailed

SILENT_S = 15
"""A collector that is frozen or cut off for this long loses its connection, and with it all its locks."""
_LOCKS = int.from_bytes(b"cogm")
_MEMBERS = text(
    f"SELECT CAST(objid AS bigint) FROM pg_locks WHERE locktype = 'advisory' AND classid = {_LOCKS} AND "
    "objsubid = 2 AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) ORDER BY 1"
)
_TIME_OUTS = text(
    "SELECT set_config(name, :limit, false) FROM pg_settings "
    "WHERE name IN ('idle_session_timeout', 'idle_in_transaction_session_timeout', 'tcp_user_timeout')"
)


class Membership:
    """On SQLite there is only ever one member."""

    def __init__(self, database: Database, folder: Path) -> None:
        self._database, self._files = database, folder / "collectors"
        self.id = secrets.randbelow(2**31)

    def members(self) -> list[int]:
        return [self.id] if self._database.file else self._database.column(_MEMBERS)

    def check_folder(self) -> None:
        """Raw signal is in files, so every member must see the file that each other one has made."""
        if self._database.file:
            return
        members = {str(each) for each in self.members()}
        if not all((self._files / each).exists() for each in members):
            raise CogrigError(
                f"Another cogrig-host collects into {self._database.name} with another data folder. "
                "Give all collectors the same folder, on a network file system if need be."
            )
        for path in self._files.glob("*"):
            with suppress(OSError):
                if path.name not in members and time.time() - path.stat().st_mtime > 3600:
                    path.unlink()

    def renew(self) -> list[int]:
        """Joins if need be, and gives all members. Call it more often than every `SILENT_S`."""
        if self.id not in (members := self.members()):
            self._files.mkdir(mode=0o700, exist_ok=True)
            (self._files / str(self.id)).touch(mode=0o600)
            self._database.rows(_TIME_OUTS, limit=f"{SILENT_S}s")
            self._database.rows(text(f"SELECT pg_advisory_lock({_LOCKS}, {self.id})"))
            members = self.members()
        return members

    def leave(self) -> None:
        if not self._database.file:
            with suppress(DatabaseFailed, OSError):
                self._database.rows(text("SELECT pg_advisory_unlock_all()"))
                (self._files / str(self.id)).unlink(missing_ok=True)
