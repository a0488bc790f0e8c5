"""Indexes each node's commands. The views begin with this format, and are made anew after every upgrade."""

from alembic import op

revision, down_revision = "2", "1"


def upgrade() -> None:
    op.create_index("commands_of_node", "commands", ["node", "kind"])
