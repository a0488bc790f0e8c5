"""A host's backup, which `cogrig-host backup` writes. The format's version is 1.

It is a zip file that only its owner can read, and it is not encrypted. It holds:

- `cogrig-host-backup.json`, with the `version`, the Unix time at which it was `made`, and the list of
  `files`.
- `host.sqlite`, the database as it was at one moment. It is SQLite even if the host uses PostgreSQL, whose
  URL is left out.
- The keys, `console.token`, `protocols/*.toml` and `raw/NODE/RUN.cograw`, under their names in the data
  folder.

`backup` replaces an earlier backup of the same name, and no other file. `restore` unpacks and checks the
whole backup before it changes anything, so it needs room for that in the data folder. It restores into the
database that the folder uses, which for a new folder is SQLite unless `--database` is given. It refuses while
`serve` runs, or while another `cogrig-host` is connected to the PostgreSQL.

The folder's own database moves to `before-restore-TIME/`, with any file that differs from the backup's.
`cogrig-host runs --data-dir` can read that folder. Raw signal that goes beyond the backup's stays in place,
and its runs are listed. Any other run that began and was wholly confirmed after the backup is not listed.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from sqlalchemy import text

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_head, replacing, sync_folder
from cogrig.core.zip_members import member_blocks, read_member
from cogrig.sync.protocol import Seconds
from cogrig.sync.runs import iso_time
from cogrig_host.store import location
from cogrig_host.store.copying import copy_rows, snapshot
from cogrig_host.store.database import Database
from cogrig_host.store.folder import HostFolder, Store, sole_server
from cogrig_host.store.location import SQLITE_FILE

VERSION = 1
MANIFEST = "cogrig-host-backup.json"
BEFORE_RESTORE = "before-restore-"
_KEY = "signing.key"
_PATTERNS = ("*.key", "*.token", "protocols/*.toml", "raw/*/*.cograw")
_NAME = re.compile(
    r"host\.sqlite|\w+\.(key|token)|protocols/\w[\w .()-]*\.toml|raw/\w[\w.-]*/\w[\w-]*\.cograw"
)
"""Of all that a backup may hold. None leads out of the folder."""


class Manifest(msgspec.Struct, frozen=True):
    version: int
    made: Seconds = 0.0
    files: list[str] = []


class Restored(NamedTuple):
    made: float
    kept_in: Path | None
    """Where the folder's own data is now, if it had any."""


def _own_files(folder: Path) -> list[str]:
    names = (path.relative_to(folder).as_posix() for each in _PATTERNS for path in folder.glob(each))
    return sorted(filter(_NAME.fullmatch, names))


def _add(archive: zipfile.ZipFile, path: Path, name: str) -> bool:
    """False if `forget` has deleted it meanwhile."""
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o600 << 16
    # Raw signal is noise in its low bits, and is not worth the time.
    entry.compress_type = zipfile.ZIP_STORED if name.startswith("raw/") else zipfile.ZIP_DEFLATED
    with (
        suppress(FileNotFoundError),
        path.open("rb") as file,
        archive.open(entry, "w", force_zip64=True) as to,
    ):
        shutil.copyfileobj(file, to)
        return True
    return False


def write_backup(host: HostFolder, output: Path) -> Manifest:
    """The database goes first, so the files hold at least all the signal that it counts."""
    if output.exists() and not _is_backup(output):
        raise CogrigError(f"{output} exists, and is not a backup. Give -o another name.")
    # A backup without its key, or with a damaged one, would not bring the nodes back.
    _ = host.key
    with (
        replacing(output, private=True) as file,
        zipfile.ZipFile(file, "w") as archive,
        tempfile.TemporaryDirectory(prefix=".backup-", dir=output.parent) as scratch,
    ):
        made = time.time()
        snapshot(host.database, copy := Path(scratch, SQLITE_FILE))
        paths = {SQLITE_FILE: copy} | {name: host.folder / name for name in _own_files(host.folder)}
        manifest = Manifest(
            VERSION, made, [name for name, path in paths.items() if _add(archive, path, name)]
        )
        archive.writestr(MANIFEST, msgspec.json.encode(manifest))
    return manifest


def _is_backup(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()
    return path.is_file() and not path.stat().st_size


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    foreign = CogrigError(f"{path} is not a host's backup. Give a file from `cogrig-host backup`.")
    if read_head(path, 2) != b"PK" and not zipfile.is_zipfile(path):
        raise foreign
    try:
        with zipfile.ZipFile(path) as archive:
            if MANIFEST not in archive.namelist():
                raise foreign
            if archive.getinfo(MANIFEST).file_size > 2**27:
                raise ValueError("its manifest is too large")
            manifest = msgspec.json.decode(read_member(archive, MANIFEST), type=Manifest)
            if (found := manifest.version) > VERSION:
                raise CogrigError(
                    f"{path} is in format {found}, and this cogrig reads {VERSION}. Upgrade cogrig."
                )
            if not ({SQLITE_FILE, _KEY} <= {*manifest.files} and all(map(_NAME.fullmatch, manifest.files))):
                raise ValueError("its list of files is not a host's")
            yield archive, manifest
    except (zipfile.BadZipFile, KeyError, ValueError, RuntimeError, OSError) as error:
        raise CogrigError(
            f"{path} is damaged, or cannot be unpacked ({error}). Nothing was changed. Use another backup."
        ) from None


def _unpack(archive: zipfile.ZipFile, manifest: Manifest, into: Path) -> None:
    """Every file's checksum is tested as it is read."""
    if (size := sum(archive.getinfo(name).file_size for name in manifest.files)) > shutil.disk_usage(
        into
    ).free:
        raise CogrigError(f"The backup needs {size / 1e6:.0f} MB under {into.parent}. Make room for it.")
    for name in manifest.files:
        (path := into / name).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        with path.open("wb") as file:
            file.writelines(member_blocks(archive, name))
            file.flush()
            os.fsync(file.fileno())
    with closing(Database(location.sqlite_url(into / SQLITE_FILE), create=False)) as database:
        if database.value(text("PRAGMA quick_check(1)")) != "ok":
            raise ValueError("its database is malformed")


def _begins_with(path: Path, start: Path) -> bool:
    with path.open("rb") as file, start.open("rb") as other:
        while block := other.read(2**20):
            if file.read(len(block)) != block:
                return False
    return True


def _is_foreign(folder: Path, unpacked: Path) -> bool:
    """Whether the folder has another host's key, and data that belongs to it."""
    keys = [each / _KEY for each in (folder, unpacked)]
    if not keys[0].exists() or len({hashlib.sha256(key.read_bytes()).digest() for key in keys}) == 1:
        return False
    with suppress(CogrigError), closing(HostFolder(folder, create=False)) as host:
        # A key that is damaged says nothing about whose folder it is.
        return bool(host.key and host.store.nodes.names())
    return False


def _move(name: str, source: Path, target: Path) -> None:
    if (source / name).exists():
        target.mkdir(mode=0o700, exist_ok=True)
        (target / name).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        shutil.move(source / name, target / name)
        sync_folder((target / name).parent)


def _server_of(folder: Path, url: str | None, stack: ExitStack) -> Database | None:
    """The PostgreSQL to restore into, if there is one."""
    if url is None and not (folder / location.URL_FILE).exists():
        return None
    address = location.postgresql_url(url) if url else location.remembered_url(folder)
    database = stack.enter_context(closing(Database(address)))
    others = text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
        "AND application_name = 'cogrig-host' AND pid != pg_backend_pid()"
    )
    for _ in range(20):
        # A connection that was just closed is listed for a moment longer.
        if not database.value(others):
            return database
        time.sleep(0.1)
    raise CogrigError(f"Another cogrig-host is using {database.name}. Stop it first.")


def restore_backup(
    path: Path, folder: Path, url: str | None, replace: bool, confirm: Callable[[str], None]
) -> Restored:
    """Nothing is changed until the whole backup has proved sound, and nothing is deleted at all."""
    with ExitStack() as stack:
        with _opened(path):
            pass
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not stack.enter_context(sole_server(folder, 2.0)):
            raise CogrigError(f"cogrig-host serves {folder}. Stop it first.")
        unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".restore-", dir=folder)))
        with _opened(path) as (archive, manifest):
            _unpack(archive, manifest, unpacked)
        if (is_foreign := _is_foreign(folder, unpacked)) and not replace:
            raise CogrigError(
                f"{path} is the backup of another host than the one in {folder}. "
                "Choose another --data-dir, or pass --replace."
            )
        server = _server_of(folder, url, stack)
        stamp = re.sub(r"[-:.]", "", iso_time(time.time()))
        aside, on_server = folder / f"{BEFORE_RESTORE}{stamp}", server is not None and not server.is_empty()
        if on_server or (folder / SQLITE_FILE).exists():
            confirm(f"The present database goes to {aside}. Restore the one of {iso_time(manifest.made)}?")
        for name in (f"{SQLITE_FILE}-wal", f"{SQLITE_FILE}-shm", SQLITE_FILE):
            _move(name, folder, aside)
        if server and on_server:
            aside.mkdir(mode=0o700, exist_ok=True)
            snapshot(server, aside / ("postgresql.sqlite" if (aside / SQLITE_FILE).exists() else SQLITE_FILE))
        for name in _own_files(folder) if is_foreign else ():
            _move(name, folder, aside)
        for name in set(manifest.files) - {SQLITE_FILE}:
            here, restored = folder / name, unpacked / name
            may_be_longer = name.startswith("raw/")
            if (
                here.exists()
                and _begins_with(here, restored)
                and (may_be_longer or _begins_with(restored, here))
            ):
                continue
            _move(name, folder, aside)
            _move(name, unpacked, folder)
        with closing(Database(location.sqlite_url(unpacked / SQLITE_FILE))) as database:
            Store(database, folder).raw.adopt_files()
            if server:
                copy_rows(database, server)
                location.remember_url(folder, server.url)
            database.scrub()
        if not server:
            _move(SQLITE_FILE, unpacked, folder)
    return Restored(manifest.made, aside if aside.exists() else None)
