"""The tables of the first release, which made them without Alembic and only on SQLite."""

from typing import Any

from alembic import op
from sqlalchemy import REAL, BigInteger, Column, Double, Integer, LargeBinary, Text, UniqueConstraint, text

revision, down_revision = "1", None

# The collation makes PostgreSQL sort as SQLite does.
_TEXT = Text().with_variant(Text(collation="C"), "postgresql")
_INTEGER = BigInteger().with_variant(Integer(), "sqlite")
_REAL: Any = Double().with_variant(REAL(), "sqlite")


def _required(name: str, kind: Any, default: str | None = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=text(default) if default else None)


def _numbered_table(name: str, *parts: Any) -> None:
    op.create_table(name, Column("id", _INTEGER, primary_key=True), *parts, sqlite_autoincrement=True)


def upgrade() -> None:
    op.create_table("settings", Column("key", _TEXT, primary_key=True), _required("value", _TEXT))
    op.create_table(
        "accounts",
        Column("name", _TEXT, primary_key=True),
        *(_required(name, _TEXT) for name in ("role", "password", "address")),
    )
    op.create_table(
        "nodes", Column("node", _TEXT, primary_key=True), Column("status", _TEXT), Column("heard", _REAL)
    )
    _numbered_table(
        "runs",
        *(_required("node", _TEXT), _required("run", _TEXT), Column("store", _TEXT)),
        *(Column("number", _INTEGER), Column("input", _TEXT), Column("wearer", _TEXT)),
        *(Column("started", _REAL), _required("clock", _TEXT, "'node'"), _required("length", _REAL, "0")),
        *(_required("count", _INTEGER, "0"), _required("erased", _INTEGER, "0")),
        _required("gone", _TEXT, "'[]'"),
        *(_required("raw_bytes", _INTEGER, "0"), _required("raw_next", _INTEGER, "0")),
        UniqueConstraint("node", "run"),
    )
    op.create_table(
        "messages",
        *(Column("run", _INTEGER, primary_key=True), Column("seq", _INTEGER, primary_key=True)),
        *(_required("type", _TEXT), Column("t", _REAL), Column("uptime", _REAL), _required("payload", _TEXT)),
        sqlite_with_rowid=False,
    )
    _numbered_table(
        "commands",
        *(_required("node", _TEXT), _required("kind", _TEXT), Column("wearer", _TEXT)),
        *(_required("queued", _REAL), _required("state", _TEXT, "'queued'")),
        *(Column("identity", _TEXT), Column("number", _INTEGER), Column("reason", _TEXT)),
        *(Column("detail", _TEXT), Column("content", _TEXT), Column("body", LargeBinary)),
    )
    _numbered_table(
        "sittings",
        *(_required("node", _TEXT), Column("wearer", _TEXT), _required("created", _REAL)),
        *(_required("protocol", _TEXT), _required("colour_safe", _INTEGER)),
        *(Column(name, _TEXT) for name in ("stage", "failure", "report")),
        *(Column("bundle", LargeBinary), Column("push", _INTEGER)),
    )
    _numbered_table(
        "attempts",
        *(_required(name, _INTEGER) for name in ("sitting", "block", "seed")),
        _required("performance", _TEXT),
        UniqueConstraint("sitting", "block", "seed"),
    )
    op.create_index("readings", "messages", ["run", "type", "t"], postgresql_ops={"t": "NULLS FIRST"})
    for name, table, columns, where in (
        ("receipts", "messages", ["run", "seq"], text("type = 'receipt'")),
        ("queued_commands", "commands", ["node", "id"], text("state = 'queued'")),
    ):
        op.create_index(name, table, columns, sqlite_where=where, postgresql_where=where)
