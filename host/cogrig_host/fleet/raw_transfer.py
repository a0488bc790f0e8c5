"""Fetches raw segments piece by piece, and joins each run's into one `.cograw` file."""

from __future__ import annotations

import hashlib
import logging
import zlib

from cogrig.recordings.formats.cograw import read_header
from cogrig.sync.protocol import Offer, Place, Segment
from cogrig_host.store.folder import Store
from cogrig_host.store.runs import Run

log = logging.getLogger(__name__)


def _append(store: Store, run: Run, segment: Segment, content: bytes) -> None:
    run = store.raw.append(run, segment.index, content)
    if header := read_header(content):
        said = {"wearer": header.wearer, "input": header.input, "started": header.started}
        store.runs.update(run, **{name: value for name, value in said.items() if getattr(run, name) is None})


def take_piece(store: Store, node: str, offer: Offer, body: bytes) -> tuple[str | None, Place | None]:
    """The checksum of a segment that is now kept whole, or else the place from which to go on."""
    if (segment := offer.segment) is None:
        return None, None
    run = store.runs.ensure(node, segment.run)
    if segment.index < run.raw_next:
        return segment.sha256, None
    part = store.raw.folder(node) / f"{segment.sha256}.part"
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
        _append(store, run, segment, content)
    else:
        log.warning("A segment of raw signal from %s came damaged, and is fetched again.", node)
    part.unlink()
    return (segment.sha256, None) if is_whole else (None, Place(segment.sha256, 0))
