"""The tables as they are now. A change here needs a new file in migrations/versions, and a new VERSION."""

from __future__ import annotations

from typing import Any

from sqlalchemy import BigInteger, Column, Dialect, Double, LargeBinary, MetaData, Table, Text, TypeDecorator

VERSION = 5
VERSION_TABLE = "cogrig_version"


class _PostgresqlText(TypeDecorator[str]):
    """PostgreSQL refuses NUL in text, and long text in an index. One such value would fail a whole batch."""

    impl, cache_ok = Text, True

    def __init__(self, longest: int | None = None) -> None:
        super().__init__()
        self.longest = longest

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value[: self.longest].replace("\0", "\ufffd")


_TEXT = Text().with_variant(_PostgresqlText(), "postgresql")
metadata = MetaData()


def _columns(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names.split()]


def _id() -> Column[int]:
    return Column("id", BigInteger, primary_key=True)


settings = Table("settings", metadata, Column("key", _TEXT, primary_key=True), Column("value", _TEXT))
accounts = Table(
    "accounts", metadata, Column("name", _TEXT, primary_key=True), *_columns(_TEXT, "role password address")
)
nodes = Table(
    "nodes",
    metadata,
    Column("node", _TEXT, primary_key=True),
    Column("status", _TEXT),
    Column("heard", Double),
)
node_notes = Table(
    "node_notes",
    metadata,
    Column("node", _TEXT, primary_key=True),
    Column("last_number", BigInteger),
    *_columns(_TEXT, "enrolled_wearer cleared_run conflict answered_run"),
    *_columns(Double, "conflict_seen retired answered"),
)
runs = Table(
    "runs",
    metadata,
    _id(),
    *_columns(_TEXT, "node run store input wearer clock gone device lost"),
    *_columns(Double, "started length received"),
    *_columns(BigInteger, "number count erased raw_bytes raw_next expired raw_expired"),
)
VALUES = ("v0", "v1", "v2", "v3", "v4", "v5")
messages = Table(
    "message_rows",
    metadata,
    Column("run", BigInteger, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("type", Text().with_variant(_PostgresqlText(200), "postgresql")),
    *_columns(Double, "t uptime"),
    Column("template", BigInteger),
    # The whole message, or with a template its last value.
    Column("payload", _TEXT),
    *(Column(name, Text) for name in ("minute", *VALUES)),
)
templates = Table(
    "templates",
    metadata,
    *(Column(name, BigInteger, primary_key=True) for name in ("run", "block", "digest")),
    Column("text", Text),
)
alert_marks = Table(
    "alert_marks",
    metadata,
    *(Column(name, BigInteger, primary_key=True) for name in ("run", "seq")),
    Column("acknowledged", Double),
    Column("wrong", BigInteger),
)
commands = Table(
    "commands",
    metadata,
    _id(),
    *_columns(_TEXT, "node kind wearer state identity reason detail content"),
    Column("queued", Double),
    Column("number", BigInteger),
    Column("body", LargeBinary),
)
wearers = Table("wearers", metadata, Column("wearer", _TEXT, primary_key=True), Column("sensitivity", _TEXT))
wearer_calibrations = Table(
    "wearer_calibrations",
    metadata,
    _id(),
    *_columns(_TEXT, "wearer calibration method montage node"),
    *_columns(BigInteger, "command rolled_back"),
    Column("added", Double),
    Column("bundle", LargeBinary),
)
guided_calibrations = Table(
    "sittings",
    metadata,
    _id(),
    *_columns(_TEXT, "node wearer protocol stage failure report wrong_alerts"),
    *_columns(BigInteger, "colour_safe push"),
    Column("created", Double),
    Column("bundle", LargeBinary),
)
attempts = Table(
    "attempts", metadata, _id(), *_columns(BigInteger, "sitting block seed"), Column("performance", _TEXT)
)
