"""What the operator has said of alerts. An alert is named by its run's id and the `seq` that raised it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, TypedDict, Unpack

from sqlalchemy import select

from cogrig_host.store.database import Database
from cogrig_host.store.schema import alert_marks


class Marks(NamedTuple):
    acknowledged: float | None = None
    """When, in Unix time."""
    wrong: int | None = None
    """1 or 0 if the operator has said, which overrules the wearer's button."""


class Changes(TypedDict, total=False):
    acknowledged: float | None
    wrong: int | None


@dataclass(frozen=True)
class AlertMarks:
    _database: Database

    def of_runs(self, runs: Collection[int]) -> dict[tuple[int, int], Marks]:
        rows = self._database.rows(select(alert_marks).where(alert_marks.c.run.in_(runs)))
        return {(run, seq): Marks(*marks) for run, seq, *marks in rows}

    def set(self, run: int, seq: int, **changes: Unpack[Changes]) -> None:
        same = alert_marks.c.run == run, alert_marks.c.seq == seq
        with self._database.writing():
            self._database.insert_new(alert_marks, [{"run": run, "seq": seq}])
            self._database.change(alert_marks.update().where(*same), **changes)
