"""Alembic runs this file for each of its commands."""

from alembic import context

from cogrig_host.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
