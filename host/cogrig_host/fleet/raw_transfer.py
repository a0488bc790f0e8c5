"""Fetches raw segments piece by piece, and joins each run's into one `.cograw` file."""

from __future__ import annotations

import hashlib
import logging
import os
import sqlite3
import zlib

from cogrig.core.files import sync_folder
from cogrig.recordings.formats.cograw import read_header
from cogrig.sync.protocol import Offer, Place, Segment
from cogrig_host.fleet.intake import run_row
from cogrig_host.store.folder import HostFolder

log = logging.getLogger(__name__)


def _append(
    home: HostFolder, database: sqlite3.Connection, run: sqlite3.Row, segment: Segment, content: bytes
) -> None:
    path = home.raw_file(run["node"], run["run"])
    path.touch(mode=0o600)
    with path.open("r+b") as file:
        # What lies past the length in the database is from a join that a crash cut short.
        file.seek(file.truncate(min(run["raw_bytes"], path.stat().st_size)))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        size = file.tell()
    sync_folder(path.parent)
    database.execute(
        "UPDATE runs SET raw_bytes = ?, raw_next = ? WHERE id = ?", (size, segment.index + 1, run["id"])
    )
    if header := read_header(content):
        database.execute(
            "UPDATE runs SET wearer = coalesce(wearer, ?), input = coalesce(input, ?), "
            "started = coalesce(started, ?) WHERE id = ?",
            (header.wearer, header.input, header.started, run["id"]),
        )


def take_piece(
    home: HostFolder, database: sqlite3.Connection, node: str, offer: Offer, body: bytes
) -> tuple[str | None, Place | None]:
    """The checksum of a segment that is now kept whole, or else the place from which to go on."""
    if (segment := offer.segment) is None:
        return None, None
    run = run_row(database, node, segment.run)
    if segment.index < run["raw_next"]:
        return segment.sha256, None
    part = home.raw_folder(node) / f"{segment.sha256}.part"
    if not part.exists():
        part.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        for abandoned in part.parent.glob("*.part"):
            abandoned.unlink()
        part.touch(mode=0o600)
    if offer.piece == Place(segment.sha256, part.stat().st_size) and zlib.crc32(body) == offer.crc32:
        with part.open("ab") as file:
            file.write(body)
    if (size := part.stat().st_size) < segment.size:
        return None, Place(segment.sha256, size)
    content = part.read_bytes()
    is_whole = hashlib.sha256(content).hexdigest() == segment.sha256
    if is_whole:
        _append(home, database, run, segment, content)
    else:
        log.warning("A segment of raw signal from %s came damaged, and is fetched again.", node)
    part.unlink()
    return (segment.sha256, None) if is_whole else (None, Place(segment.sha256, 0))
