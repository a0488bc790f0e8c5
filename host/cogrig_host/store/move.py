"""Moves a folder's data from SQLite to PostgreSQL.

The SQLite file is kept as `host-before-move.sqlite`, and `forget` deletes from it too. To go back to the
state before the move, rename it to `host.sqlite` and delete `database.json`.
"""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from cogrig.core.errors import CogrigError
from cogrig.core.files import sync_folder
from cogrig_host.store import location
from cogrig_host.store.copying import copy_rows
from cogrig_host.store.database import Database
from cogrig_host.store.folder import HostFolder

BACKUP_FILE = "host-before-move.sqlite"


class Moved(NamedTuple):
    database: str
    rows: dict[str, int]
    """By table."""
    backup: Path


def move_to_postgresql(host: HostFolder, url: str) -> Moved:
    """In one transaction, so that a failure leaves the folder on SQLite. It closes `host`."""
    source, target_url, backup = host.database, location.postgresql_url(url), host.folder / BACKUP_FILE
    if source.dialect != "sqlite":
        raise CogrigError(f"{host.folder} already uses {source.name}. Move that with pg_dump.")
    if backup.exists():
        raise CogrigError(f"{backup} exists from an earlier move. Move it away.")
    with host.sole_server(2.0) as is_free:
        if not is_free:
            raise CogrigError(f"cogrig-host serves {host.folder}. Stop it first.")
        with closing(Database(target_url)) as target, source.writing():
            with target.writing():
                if not target.is_empty():
                    raise CogrigError(
                        f"The database {target.name} already holds a host's data. Give an empty one."
                    )
                rows = copy_rows(source, target)
            location.remember_url(host.folder, target_url)
        source.scrub()
        host.close()
        (host.folder / location.SQLITE_FILE).rename(backup)
        sync_folder(host.folder)
    return Moved(target.name, rows, backup)
