"""Where a host's database is: a SQLite file in its folder, or the PostgreSQL that the folder remembers.

The URL takes libpq's options, such as `?sslmode=verify-full`, and the password may be left to `~/.pgpass`. If
the password or the server changes, `--database` gives the new URL.
"""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import msgspec
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes, write_whole

SQLITE_FILE, URL_FILE = "host.sqlite", "database.json"
_VERSION = 1


class _Remembered(msgspec.Struct):
    version: int
    url: str = ""


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.absolute()))


def postgresql_url(text: str) -> URL:
    """Its errors never repeat the text, which may hold a password."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if (
        url is None
        or url.drivername not in ("postgresql", "postgres", "postgresql+psycopg")
        or not url.database
        or not text.isprintable()
        or text.count("@") > 1
    ):
        raise CogrigError(
            "The database's URL is not understood. Write postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with %40 for an @ in the user or the password."
        )
    if find_spec("psycopg") is None:
        raise CogrigError(
            "psycopg is not installed. Install cogrig with its extra: pip install '.[postgresql]'."
        )
    return url.set(drivername="postgresql+psycopg")


def describe(url: URL) -> str:
    """Without the password, and without the query, which can hold one too."""
    if url.drivername == "sqlite":
        return str(url.database)
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def remembered_url(folder: Path) -> URL:
    path = folder / URL_FILE
    try:
        found = msgspec.json.decode(read_bytes(path, 2**16), type=_Remembered)
    except ValueError:
        raise CogrigError(f"{path} is damaged. Run `cogrig-host serve --database URL` again.") from None
    if found.version > _VERSION:
        raise CogrigError(
            f"{path} is in format {found.version}, and this cogrig reads {_VERSION}. Upgrade cogrig."
        )
    return postgresql_url(found.url)


def remember_url(folder: Path, url: URL) -> None:
    text = url.set(drivername="postgresql").render_as_string(hide_password=False)
    write_whole(folder / URL_FILE, msgspec.json.encode(_Remembered(_VERSION, text)) + b"\n", private=True)
