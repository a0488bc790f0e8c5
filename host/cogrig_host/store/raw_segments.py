"""Raw signal: one `.cograw` file for each run, whose length and next segment the database holds."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import func, select

from cogrig.core.files import sync_folder
from cogrig_host.store.database import Database
from cogrig_host.store.runs import Run, Runs
from cogrig_host.store.schema import runs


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
            # What lies past the length in the database is from a join that a crash cut short.
            file.seek(file.truncate(min(run.raw_bytes, path.stat().st_size)))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            size = file.tell()
        sync_folder(path.parent)
        return self._runs.update(run, raw_bytes=size, raw_next=index + 1)

    def delete(self, run: Run) -> Run:
        """Its file, and any segment of its node that has come only in part."""
        self.file(run.node, run.run).unlink(missing_ok=True)
        for part in self.folder(run.node).glob("*.part"):
            part.unlink()
        return self._runs.update(run, raw_bytes=0)

    def bytes_through(self, node: str, run: str) -> int:
        """Of that run and the node's earlier ones."""
        last = self._runs.find(node, run)
        query = select(func.sum(runs.c.raw_bytes)).where(
            runs.c.node == node, runs.c.id <= (last.id if last else 0)
        )
        return int(self._database.value(query) or 0)
