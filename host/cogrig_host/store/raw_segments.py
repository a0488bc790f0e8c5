"""Raw signal: one `.cograw` file for each run, whose length and next segment the database holds.

The signal is not compressed, because that saves little and the files could not be read in place. A file that
is longer than the database says, as after a restore, keeps all its whole segments.
"""

from __future__ import annotations

import mmap
import os
import secrets
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select

from cogrig.core.files import read_head, sync_folder
from cogrig.recordings.formats.cograw import Header, last_segment, length_before, read_header
from cogrig_host.store.database import Database
from cogrig_host.store.runs import Run, Runs
from cogrig_host.store.schema import runs


def _copy_rest(path: Path, draft: Path, cut: int, copied: int = 0) -> None:
    """All after `cut`, of which the first `copied` bytes are there already."""
    if not copied:
        draft.touch(mode=0o600)
    with path.open("rb") as source, draft.open("r+b") as target:
        source.seek(cut + target.seek(target.truncate(copied)))
        shutil.copyfileobj(source, target)
        target.flush()
        os.fsync(target.fileno())


def _place_for(path: Path, known: int, content: bytes) -> int:
    """Where a segment goes. The file is longer than is `known` after a crash in mid-join, and also when the
    database is an old copy. So only a torn end is cut off, and an earlier try at this same segment."""
    if not (size := path.stat().st_size):
        return 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start, end = last_segment(data)
        if end > start and content.startswith(data[start:end]):
            return start
        return min(max(end, known), size)


@dataclass(frozen=True)
class RawSegments:
    _database: Database
    _runs: Runs
    _root: Path

    def folder(self, node: str) -> Path:
        return self._root / node

    def file(self, node: str, run: str) -> Path:
        return self.folder(node) / f"{run}.cograw"

    def append(self, run: Run, index: int, content: bytes) -> Run:
        path = self.file(run.node, run.run)
        path.touch(mode=0o600)
        with path.open("r+b") as file:
            file.seek(file.truncate(_place_for(path, run.raw_bytes, content)))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            size = file.tell()
        sync_folder(path.parent)
        return self._runs.update(run, raw_bytes=size, raw_next=index + 1)

    def adopt_files(self) -> None:
        """Have the database say what the files hold, in case either was put back from an older copy."""
        with self._database.writing():
            known = {self.file(run.node, run.run): run for run in self._runs.all()}
            for path in {*self._root.glob("*/*.cograw"), *known}:
                size, run = path.stat().st_size if path.exists() else 0, known.get(path)
                if size == (run.raw_bytes if run else 0):
                    continue
                header = read_header(read_head(path, 2**18)) if size else None
                if run is None and header and header.run == path.stem:
                    run = self._runs.ensure(path.parent.name, header.run)
                if run:
                    self.describe(self._runs.update(run, raw_bytes=size), header)

    def describe(self, run: Run, header: Header | None) -> None:
        """Fill in what only the signal's header says of the run."""
        said = {"wearer": header.wearer, "input": header.input, "started": header.started} if header else {}
        self._runs.update(run, **{name: value for name, value in said.items() if getattr(run, name) is None})

    def delete(self, run: Run) -> Run:
        """Its file, and any segment of its node that has come only in part."""
        self.file(run.node, run.run).unlink(missing_ok=True)
        for part in self.folder(run.node).glob("*.part"):
            part.unlink()
        for draft in self.folder(run.node).glob(f"{run.run}.*.trimmed"):
            draft.unlink()
        return self._runs.update(run, raw_bytes=0)

    def bytes_before(self, run: Run, t: float) -> int:
        """Of its first segments that hold nothing from `t` on."""
        with (
            suppress(FileNotFoundError, ValueError),
            self.file(run.node, run.run).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            return length_before(data, t)
        return 0

    def expire(self, run: Run, cut: int) -> int:
        """Deletes the first `cut` bytes, unless another process has deleted some since `run` was read.

        `raw_next` stays, so they are never fetched again. The rest is copied before the transaction.
        """
        path = self.file(run.node, run.run)
        draft = path.with_name(f"{path.name}.{secrets.token_hex(4)}.trimmed")
        try:
            if cut < run.raw_bytes:
                _copy_rest(path, draft, cut)
            with self._database.writing():
                now = self._runs.find(run.node, run.run)
                if (
                    not now
                    or (now.raw_expired, now.erased) != (run.raw_expired, run.erased)
                    or cut > now.raw_bytes
                ):
                    return 0
                if cut < now.raw_bytes:
                    _copy_rest(path, draft, cut, run.raw_bytes - cut)
                    draft.replace(path)
                else:
                    path.unlink(missing_ok=True)
                self._runs.update(now, raw_bytes=now.raw_bytes - cut, raw_expired=now.raw_expired + cut)
            return cut
        finally:
            for each in path.parent.glob(f"{path.name}.*.trimmed"):
                each.unlink(missing_ok=True)

    def bytes_through(self, node: str, run: str) -> int:
        """Of that run and the node's earlier ones."""
        last = self._runs.find(node, run)
        query = select(func.sum(runs.c.raw_bytes + runs.c.raw_expired)).where(
            runs.c.node == node, runs.c.id <= (last.id if last else 0)
        )
        return int(self._database.value(query) or 0)
