"""The views of docs/reference/monitoring.md, for SQL users. Add columns only at the end, and remove none."""

from __future__ import annotations

from sqlalchemy import Connection, select

from cogrig_host.store import expressions
from cogrig_host.store.expressions import json_boolean, json_document, json_number, json_text, timestamp
from cogrig_host.store.schema import messages, nodes, runs
from cogrig_host.store.templates import PAYLOAD, WITH_TEMPLATES

_payload, _status = PAYLOAD, nodes.c.status
_MESSAGES = select(
    runs.c.node.label("rig"),
    runs.c.wearer,
    runs.c.run,
    messages.c.seq,
    timestamp(runs.c.started + messages.c.uptime).label("time"),
    messages.c.t,
).join_from(WITH_TEMPLATES, runs, runs.c.id == messages.c.run)

VIEWS = {
    # The first release documented a table of this name and these columns.
    "messages": select(
        *messages.c["run", "seq", "type", "t", "uptime"], _payload.label("payload")
    ).select_from(WITH_TEMPLATES),
    "cogrig_readings": _MESSAGES.add_columns(
        messages.c.type,
        json_text(_payload, "state").label("state"),
        json_number(_payload, "score").label("score"),
        json_text(_payload, "reason").label("reason"),
        json_document(_payload).label("message"),
    ).where(messages.c.type.not_in(["alert", "receipt"])),
    "cogrig_alerts": _MESSAGES.add_columns(
        json_text(_payload, "kind").label("kind"),
        json_boolean(_payload, "active").label("active"),
        json_text(_payload, "reason").label("reason"),
        json_text(_payload, "sensor").label("sensor"),
        json_document(_payload).label("message"),
    ).where(messages.c.type == "alert"),
    "cogrig_runs": select(
        runs.c.node.label("rig"),
        runs.c.wearer,
        runs.c.run,
        timestamp(runs.c.started).label("started"),
        runs.c.clock,
        runs.c.length.label("length_s"),
        runs.c.input,
        runs.c.raw_bytes,
        runs.c.expired.label("pruned_below"),
        runs.c.raw_expired.label("pruned_raw_bytes"),
    ).where((runs.c.count > runs.c.erased) | (runs.c.raw_bytes > 0)),
    "cogrig_rigs": select(
        nodes.c.node.label("rig"),
        json_text(_status, "wearer").label("wearer"),
        json_text(_status, "run").label("run"),
        json_boolean(_status, "online").label("online"),
        timestamp(nodes.c.heard).label("heard"),
        json_number(_status, "backlog").label("backlog"),
        json_document(_status).label("status"),
    ),
}


def create_views(connection: Connection) -> None:
    """On PostgreSQL they are replaced in place, which keeps their grants and the users' views on them."""
    is_postgresql = connection.dialect.name == "postgresql"
    for function in expressions.POSTGRESQL_FUNCTIONS if is_postgresql else ():
        connection.exec_driver_sql(function)
    for name, query in VIEWS.items():
        text = query.compile(connection, compile_kwargs={"literal_binds": True})
        connection.exec_driver_sql(f"CREATE {'OR REPLACE ' * is_postgresql}VIEW {name} AS {text}")
