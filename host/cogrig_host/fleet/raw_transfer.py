"""Fetches raw segments piece by piece, and joins each run's into one `.cograw` file."""

from __future__ import annotations

import hashlib
import logging
import time
import zlib
from pathlib import Path

from cogrig.recordings.formats.cograw import read_header
from cogrig.sync.protocol import Offer, Place
from cogrig_host.fleet.card_copies import owner
from cogrig_host.store.folder import Store

log = logging.getLogger(__name__)

_MOST_PARTS, _ABANDONED_S = 8, 30.0


def _delete_abandoned(folder: Path) -> None:
    """A part that still grows is from a clone of the node."""
    parts = sorted(((path.stat().st_mtime, path) for path in folder.glob("*.part")), reverse=True)
    for place, (written, path) in enumerate(parts):
        if place >= _MOST_PARTS or time.time() - written > _ABANDONED_S:
            path.unlink()


def take_piece(store: Store, node: str, offer: Offer, body: bytes) -> tuple[str | None, Place | None]:
    """The checksum of a segment that is now kept whole, or else the place from which to go on."""
    if (segment := offer.segment) is None:
        return None, None
    run = store.runs.ensure(owner(store, node, offer.store, segment.run, None), segment.run)
    if segment.index < run.raw_next:
        return segment.sha256, None
    part = store.raw.folder(run.node) / f"{segment.sha256}.part"
    if not part.exists():
        part.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _delete_abandoned(part.parent)
        part.touch(mode=0o600)
    if offer.piece == Place(segment.sha256, part.stat().st_size) and zlib.crc32(body) == offer.crc32:
        with part.open("ab") as file:
            file.write(body)
    if (size := part.stat().st_size) < segment.size:
        return None, Place(segment.sha256, size)
    content = part.read_bytes()
    is_whole = hashlib.sha256(content).hexdigest() == segment.sha256
    if is_whole:
        store.raw.describe(store.raw.append(run, segment.index, content), read_header(content))
    else:
        log.warning("A segment of raw signal from %s came damaged, and is fetched again.", node)
    part.unlink()
    return (segment.sha256, None) if is_whole else (None, Place(segment.sha256, 0))
