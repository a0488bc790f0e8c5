"""docs/reference/monitoring.md, from the host's health codes, metrics and SQL views."""

from collections.abc import Iterator

from cogrig_host.console.monitoring import COUNTERS, GAUGES, PROBLEMS
from cogrig_host.store.views import VIEWS
from scripts.reference.markdown import table, word_table

_HEALTH = """# Monitoring and SQL

This page lists a host's [health codes](#health), its [metrics](#metrics) and its [SQL views](#sql-views).
`cogrig-host serve` answers `GET /healthz` and `GET /metrics` on the console's port. They need no token, so
they hold only counts and fixed codes, and no names. The [host's page](../host.md) says how to use them.

## Health

`/healthz` answers as in `{"status":"ok","problems":[]}`. `status` is `ok`, `warning` or `failing`, and only
`failing` comes with HTTP status 503. A problem ends by itself once its cause is gone, unless the table says
otherwise."""
_METRICS = """## Metrics

`/metrics` is in Prometheus's format. A counter, whose name ends in `_total`, is of one collector since it
started, so scrape each collector and add them up. The `cogrig_rigs_` gauges are of the whole fleet and up to
5 s old, and they are absent while the database cannot be read. On Linux there are also the usual `process_`
metrics of the `serve` process."""
_SQL = """## SQL views

The views are the same on SQLite and PostgreSQL. Later versions will keep these columns, and may add more at
the end. The tables behind the views are internal.

| Value | On PostgreSQL | On SQLite |
|---|---|---|
| time | `timestamptz` | ISO 8601 text in UTC |
| number | `double precision` | `REAL` |
| integer | `bigint` | `INTEGER` |
| boolean | `boolean` | 1 or 0 |
| JSON | `json` | `TEXT` |
| text | `text` | `TEXT` |

A field that is absent or of another type is NULL. So is a number too large to calculate with, and a time
before 1970 or after 9999. PostgreSQL shows U+FFFD in place of the character NUL and of half a surrogate pair.
On SQLite, text with half a pair or with U+FFFD is NULL, and so are all fields of a message that is nested
about 2,000 deep."""

_ROWS = {
    "cogrig_readings": "each message other than an alert or a receipt",
    "cogrig_alerts": "each time that an alert was raised or cleared",
    "cogrig_runs": "each run that has not been forgotten",
    "cogrig_rigs": "each known rig, as it last described itself",
    "messages": "each message",
}
_COLUMNS = {
    "rig": ("text", "The rig's id."),
    "wearer": ("text", "The wearer's name."),
    "run": ("text", "The id of the run."),
    "messages.run": ("integer", "The `id` of a row of the table `runs`."),
    "seq": ("integer", "The message's number in its run."),
    "time": ("time", "The start of the run, plus the message's uptime."),
    "t": ("number", "The seconds since the input began."),
    "uptime": ("number", "The seconds since the run began."),
    "type": ("text", "The message's type."),
    "state": ("text", "The message's `state`."),
    "score": ("number", "The message's `score`."),
    "reason": ("text", "The message's `reason`."),
    "kind": ("text", "The kind of alert."),
    "active": ("boolean", "Whether the alert was raised, and not cleared."),
    "sensor": ("text", "The sensor that the alert is about."),
    "message": ("JSON", "The whole [message](messages.md)."),
    "payload": ("text", "The message as it was published."),
    "started": (
        "time",
        "When the run began. Unlike `cogrig-host runs`, it does not correct a rig's wrong clock.",
    ),
    "clock": ("text", "Whether `started` goes by the clock of the `host` or of the `node`."),
    "length_s": ("number", "How long the run lasted, in seconds."),
    "input": ("text", "Where the samples came from: `sensors`, `replay` or `simulated`."),
    "raw_bytes": ("integer", "The size of the run's raw signal."),
    "pruned_below": ("integer", "Retention has deleted the messages whose `seq` is less than this."),
    "pruned_raw_bytes": ("integer", "The bytes of raw signal that retention has deleted."),
    "online": (
        "boolean",
        "Whether the rig last said that it is online. Also check that `heard` is recent.",
    ),
    "heard": ("time", "When the host last heard from the rig."),
    "backlog": ("number", "How many messages the rig has yet to send."),
    "status": ("JSON", "The rig's whole [status](messages.md#status)."),
}
"""A column means the same in every view, unless it is also listed with a view's name."""


def page() -> Iterator[str]:
    yield from (_HEALTH, word_table("Code in `problems`", PROBLEMS), _METRICS)
    metrics = {"cogrig_problem{code}": "It is 1 while the host has that problem, and otherwise 0."}
    metrics |= {f"cogrig_{name}_total": meaning for name, meaning in COUNTERS.items()}
    yield word_table("Metric", metrics | {f"cogrig_{name}": meaning for name, meaning in GAUGES.items()})
    yield _SQL
    for name in sorted(VIEWS, key=list(_ROWS).index):
        columns = VIEWS[name].selected_columns.keys()
        rows = ((f"`{each}`", *(_COLUMNS.get(f"{name}.{each}") or _COLUMNS[each])) for each in columns)
        yield from (
            f"### `{name}`",
            f"It has a row for {_ROWS[name]}.",
            table(("Column", "Value", "Meaning"), rows),
        )
