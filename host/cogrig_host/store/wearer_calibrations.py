"""The calibrations that the host keeps for each wearer."""

from __future__ import annotations

import json
import re
import time
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import case, func, select

from cogrig.calibration.bundle import Manifest
from cogrig_host.store.database import Database
from cogrig_host.store.expressions import matching
from cogrig_host.store.schema import guided_calibrations
from cogrig_host.store.schema import wearer_calibrations as kept

_c = kept.c
_SOURCE = case(
    (_c.command.is_(None), "uploaded"),
    (_c.command.in_(select(guided_calibrations.c.push)), "guided"),
    else_="pushed",
)


def rolled_back_id(detail: str | None) -> str | None:
    """The calibration that a node of any version names in its answer to `rollback`."""
    found = re.search(r"went back from (\w+) ", detail or "")
    return found[1] if found else None


class KeptCalibration(NamedTuple):
    key: int
    wearer: str
    id: str
    method: str
    montage: list[str]
    source: str
    """`pushed`, `uploaded` or `guided`."""
    node: str | None
    """The rig that it was pushed to."""
    added: float
    rolled_back: bool
    size: int


@dataclass(frozen=True)
class WearerCalibrations:
    _database: Database

    def add(
        self, wearer: str, name: str, manifest: Manifest, bundle: bytes, node: str | None, command: int | None
    ) -> None:
        """One that is there already becomes the newest."""
        with self._database.writing():
            self._database.change(kept.delete().where(_c.wearer == wearer, _c.calibration == name))
            self._database.insert(
                kept,
                wearer=wearer,
                calibration=name,
                method=manifest.method,
                montage=json.dumps(manifest.montage),
                node=node,
                command=command,
                added=time.time(),
                rolled_back=0,
                bundle=bundle,
            )

    def all(self, wearer: str | None = None) -> list[KeptCalibration]:
        """Newest first."""
        query = select(
            *(_c.id, _c.wearer, _c.calibration, _c.method, _c.montage, _SOURCE),
            *(_c.node, _c.added, _c.rolled_back, func.length(_c.bundle)),
        )
        rows = self._database.rows(query.where(matching(kept, wearer=wearer)).order_by(_c.id.desc()))
        found = [KeptCalibration(*row) for row in rows]
        return [
            each._replace(montage=json.loads(row[4]), rolled_back=bool(each.rolled_back))
            for each, row in zip(found, rows, strict=True)
        ]

    def bundle(self, key: int) -> bytes:
        return bytes(self._database.value(select(_c.bundle).where(_c.id == key)))

    def roll_back(self, wearer: str, name: str) -> None:
        self._database.change(kept.update().where(_c.wearer == wearer, _c.calibration == name), rolled_back=1)

    def delete(self, node: str | None, wearer: str | None) -> None:
        """None stands for any."""
        self._database.change(kept.delete().where(matching(kept, node=node, wearer=wearer)))
