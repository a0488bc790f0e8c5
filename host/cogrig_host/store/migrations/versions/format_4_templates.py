"""Stores messages as values for a template, and notes what retention has deleted.

No row is rewritten, so it takes no time or room. `messages` becomes a view with the same columns.
"""

from alembic import op
from sqlalchemy import REAL, BigInteger, Column, Double, Integer, Text

revision, down_revision = "4", "3"

_INTEGER = BigInteger().with_variant(Integer(), "sqlite")


def upgrade() -> None:
    op.rename_table("messages", "message_rows")
    op.add_column("message_rows", Column("template", _INTEGER))
    for name in ("minute", "v0", "v1", "v2", "v3", "v4", "v5"):
        op.add_column("message_rows", Column(name, Text))
    op.create_table(
        "templates",
        *(Column(name, _INTEGER, primary_key=True) for name in ("run", "block", "digest")),
        Column("text", Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.add_column("runs", Column("received", Double().with_variant(REAL(), "sqlite")))
    for name in ("expired", "raw_expired"):
        op.add_column("runs", Column(name, _INTEGER, nullable=False, server_default="0"))
