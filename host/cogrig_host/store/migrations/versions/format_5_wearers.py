"""Adds wearers with their calibrations, the operator's marks on alerts, and when each node last answered."""

import json
from typing import Any

from alembic import op
from sqlalchemy import REAL, BigInteger, Column, Double, Integer, LargeBinary, Text, text

from cogrig.calibration.bundle import parse_calibration
from cogrig.core.errors import CogrigError
from cogrig_host.store.wearer_calibrations import rolled_back_id

revision, down_revision = "5", "4"

_INTEGER = BigInteger().with_variant(Integer(), "sqlite")
_REAL: Any = Double().with_variant(REAL(), "sqlite")
_TEXT = Text().with_variant(Text(collation="C"), "postgresql")
# Of any other push, the host dropped the bundle once the node had it.
_PUSHED = """
SELECT push AS command, node, wearer, created, bundle FROM sittings
WHERE push IS NOT NULL AND bundle IS NOT NULL
UNION ALL SELECT id, node, wearer, queued, body FROM commands
WHERE kind = 'push' AND body IS NOT NULL AND id NOT IN (SELECT push FROM sittings WHERE push IS NOT NULL)
ORDER BY command
"""


def _pushed_calibrations() -> list[dict[str, object]]:
    rows = op.get_bind().execute
    answers = rows(text("SELECT id, detail FROM commands WHERE kind = 'rollback' ORDER BY id"))
    rollbacks = {rolled_back_id(detail): command for command, detail in answers}
    found: dict[tuple[str, str], dict[str, object]] = {}
    for command, node, wearer, added, bundle in rows(text(_PUSHED)).all():
        try:
            calibration = parse_calibration(bytes(bundle))
        except CogrigError:
            continue
        if wearer := wearer or calibration.manifest.wearer:
            found.pop((wearer, calibration.id), None)
            found[wearer, calibration.id] = {
                "wearer": wearer,
                "calibration": calibration.id,
                "method": calibration.manifest.method,
                "montage": json.dumps(calibration.manifest.montage),
                "node": node,
                "command": command,
                "rolled_back": int(rollbacks.get(calibration.id, 0) > command),
                "added": added,
                "bundle": bytes(bundle),
            }
    return list(found.values())


def upgrade() -> None:
    op.create_table(
        "alert_marks",
        *(Column(name, _INTEGER, primary_key=True) for name in ("run", "seq")),
        Column("acknowledged", _REAL),
        Column("wrong", _INTEGER),
        sqlite_with_rowid=False,
    )
    op.add_column("sittings", Column("wrong_alerts", Text))
    op.add_column("node_notes", Column("answered", _REAL))
    op.add_column("node_notes", Column("answered_run", Text))
    op.create_table("wearers", Column("wearer", _TEXT, primary_key=True), Column("sensitivity", _TEXT))
    calibrations = op.create_table(
        "wearer_calibrations",
        Column("id", _INTEGER, primary_key=True),
        *(Column(name, _TEXT, nullable=False) for name in ("wearer", "calibration", "method", "montage")),
        *(
            Column("node", _TEXT),
            Column("command", _INTEGER),
            Column("rolled_back", _INTEGER, nullable=False),
        ),
        *(Column("added", _REAL, nullable=False), Column("bundle", LargeBinary, nullable=False)),
        sqlite_autoincrement=True,
    )
    op.create_index("calibrations_of_wearer", "wearer_calibrations", ["wearer", "calibration"])
    op.bulk_insert(calibrations, _pushed_calibrations())
