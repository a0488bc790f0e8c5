"""Guided calibrations and their played blocks. Protocols, performances and reports are JSON text here."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple, TypedDict, Unpack

from sqlalchemy import ColumnElement, func, select

from cogrig_host.store.database import Database
from cogrig_host.store.expressions import matching
from cogrig_host.store.schema import attempts
from cogrig_host.store.schema import guided_calibrations as guided


class StoredAttempt(NamedTuple):
    id: int
    block: int
    performance: str


class StoredCalibration(NamedTuple):
    id: int
    node: str
    wearer: str | None
    created: float
    protocol: str
    colour_safe: int
    stage: str | None
    failure: str | None
    report: str | None
    bundle: bytes | None
    push: int | None
    wrong_alerts: str | None


class Progress(TypedDict, total=False):
    stage: str | None
    failure: str | None
    report: str | None
    bundle: bytes | None
    push: int


@dataclass(frozen=True)
class GuidedCalibrations:
    """`key` is a guided calibration's id."""

    _database: Database

    def add(
        self, node: str, wearer: str | None, protocol: str, colour_safe: bool, wrong_alerts: str | None = None
    ) -> int:
        return self._database.insert(
            guided,
            node=node,
            wearer=wearer,
            created=time.time(),
            protocol=protocol,
            colour_safe=int(colour_safe),
            wrong_alerts=wrong_alerts,
        )

    def find(self, key: int) -> StoredCalibration | None:
        query = select(*(guided.c[name] for name in StoredCalibration._fields)).where(guided.c.id == key)
        rows = self._database.rows(query) if 0 <= key < 2**63 else []
        return StoredCalibration(*rows[0]) if rows else None

    def newest(self, node: str, most: int) -> list[int]:
        query = select(guided.c.id).where(guided.c.node == node).order_by(guided.c.id.desc()).limit(most)
        return self._database.column(query)

    def last_begun(self) -> dict[str, float]:
        """By node, in Unix time."""
        rows = self._database.rows(select(guided.c.node, func.max(guided.c.created)).group_by(guided.c.node))
        return {row[0]: row[1] for row in rows}

    def update(self, key: int, attempt_count: int | None = None, **fields: Unpack[Progress]) -> None:
        """With `attempt_count`, only if it still has that many attempts."""
        update = guided.update().where(guided.c.id == key)
        if attempt_count is not None:
            count = select(func.count()).where(attempts.c.sitting == key).scalar_subquery()
            update = update.where(count == attempt_count)
        self._database.change(update, **fields)

    def attempts(self, key: int) -> list[StoredAttempt]:
        """Oldest first."""
        query = select(attempts.c.id, attempts.c.block, attempts.c.performance).where(
            attempts.c.sitting == key
        )
        return [StoredAttempt(*row) for row in self._database.rows(query.order_by(attempts.c.id))]

    def update_attempt(self, key: int, block: int, seed: int, performance: str) -> bool:
        """Whether there was such an attempt."""
        same = attempts.c.sitting == key, attempts.c.block == block, attempts.c.seed == seed
        return bool(self._database.change(attempts.update().where(*same), performance=performance))

    def add_attempt(self, key: int, block: int, seed: int, performance: str) -> bool:
        """It voids the training's results. False, with no change, once the calibration is pushed or gone."""
        unpushed = guided.update().where(guided.c.id == key, guided.c.push.is_(None))
        with self._database.writing():
            if not self._database.change(unpushed, report=None, bundle=None, stage=None, failure=None):
                return False
            self._database.insert(attempts, sitting=key, block=block, seed=seed, performance=performance)
        return True

    def _delete(self, chosen: ColumnElement[bool]) -> None:
        with self._database.writing():
            self._database.change(
                attempts.delete().where(attempts.c.sitting.in_(select(guided.c.id).where(chosen)))
            )
            self._database.change(guided.delete().where(chosen))

    def delete(self, key: int) -> None:
        self._delete(guided.c.id == key)

    def delete_all(self, node: str | None, wearer: str | None) -> None:
        """None stands for any."""
        self._delete(matching(guided, node=node, wearer=wearer))
