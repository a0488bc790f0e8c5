"""Adds what the operator says of alerts, and the wrong alerts that a guided calibration learns from."""

from alembic import op
from sqlalchemy import REAL, BigInteger, Column, Double, Integer, Text

revision, down_revision = "5", "4"

_INTEGER = BigInteger().with_variant(Integer(), "sqlite")
_REAL = Double().with_variant(REAL(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "alert_marks",
        *(Column(name, _INTEGER, primary_key=True) for name in ("run", "seq")),
        Column("acknowledged", _REAL),
        Column("wrong", _INTEGER),
        sqlite_with_rowid=False,
    )
    op.add_column("sittings", Column("wrong_alerts", Text))
