"""A second copy of the outbox's list of runs, by which messages are named and counted after damage."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_versioned, write_whole
from cogrig.sync.outbox_rows import parse_run, run_row
from cogrig.sync.ranges import Ranges, Span
from cogrig.sync.runs import Run

VERSION = 1


class OutboxIndex(msgspec.Struct, frozen=True):
    version: int
    id: str
    next_number: int
    rows: list[tuple[list[Any], list[Span]]]
    """Each run's row, and its `lost`, for which the outbox has no column."""

    def __post_init__(self) -> None:
        self.runs()

    def runs(self) -> list[Run]:
        runs = [parse_run(row) for row, _ in self.rows]
        for run, (_, lost) in zip(runs, self.rows, strict=True):
            run.lost = Ranges(lost)
        return runs


def _index_path(outbox: Path) -> Path:
    return outbox.with_name(f"{outbox.stem}-runs.json")


def read_index(outbox: Path) -> OutboxIndex | None:
    """The outbox works without it, so no fault of its own stops the node."""
    with suppress(CogrigError, OSError):
        return read_versioned(_index_path(outbox), OutboxIndex, VERSION)
    return None


def write_index(outbox: Path, store: str, next_number: int, runs: Iterable[Run]) -> None:
    """On a full disk there is none, since an old one could name a wearer who has been forgotten."""
    index = OutboxIndex(VERSION, store, next_number, [(list(run_row(run)), list(run.lost)) for run in runs])
    try:
        write_whole(_index_path(outbox), msgspec.json.encode(index), private=True)
    except CogrigError:
        with suppress(OSError):
            _index_path(outbox).unlink()
