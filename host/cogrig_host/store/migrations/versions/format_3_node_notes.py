"""Adds what the host notes about each node, and each run's device and lost messages."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Text, text

revision, down_revision = "3", "2"


def upgrade() -> None:
    op.create_table(
        "node_notes",
        Column("node", Text, primary_key=True),
        Column("last_number", BigInteger, server_default=text("0")),
        *(Column(name, Text) for name in ("enrolled_wearer", "cleared_run", "conflict")),
        *(Column(name, Double) for name in ("conflict_seen", "retired")),
    )
    # `forget` deleted commands, and with them the numbers that these nodes were given.
    op.execute(
        "INSERT INTO node_notes (node, last_number) SELECT DISTINCT node, CAST(NULL AS BIGINT) FROM commands "
        "WHERE kind = 'forget' AND state = 'queued'"
    )
    op.add_column("runs", Column("device", Text))
    op.add_column("runs", Column("lost", Text, nullable=False, server_default=text("'[]'")))
    op.create_index("runs_by_name", "runs", ["run"])
    op.create_index("runs_of_outbox", "runs", ["store", "number"])
    damaged = text("lost != '[]'")
    op.create_index("damaged_runs", "runs", ["node"], sqlite_where=damaged, postgresql_where=damaged)
