"""Brings a database to the current format with Alembic. A revision's id is the number of its format.

The first command that opens an older database upgrades it, in one transaction. To change the format, add a
revision in `versions/`, and update the tables and `VERSION` in `store/schema.py`.
"""

from __future__ import annotations

import logging
from pathlib import Path

from sqlalchemy import Connection, inspect

from cogrig_host.store.schema import VERSION
from cogrig_host.store.views import VIEWS, create_views


def upgrade(connection: Connection, found: int) -> None:
    """From format `found`, or from 0 for an empty database, inside the caller's transaction."""
    logging.getLogger("alembic").setLevel(logging.WARNING)
    from alembic import command
    from alembic.config import Config

    config, is_sqlite = Config(attributes={"connection": connection}), connection.dialect.name == "sqlite"
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    if is_sqlite:
        # SQLite cannot replace a view, nor rebuild a table that one reads.
        for name in VIEWS.keys() & inspect(connection).get_view_names():
            connection.exec_driver_sql(f"DROP VIEW {name}")
    if found == 1:
        command.stamp(config, "1")
    command.upgrade(config, str(VERSION))
    create_views(connection)
    if is_sqlite:
        connection.exec_driver_sql(f"PRAGMA user_version = {VERSION}")
