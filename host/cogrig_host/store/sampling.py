"""Evenly spaced readings of a run, for plots. The cost hardly grows with the run's length."""

from __future__ import annotations

from typing import Any, NamedTuple

from sqlalchemy import func, select

from cogrig_host.store.database import Database
from cogrig_host.store.expressions import whole_part
from cogrig_host.store.safe_json import read_object
from cogrig_host.store.schema import messages
from cogrig_host.store.templates import PAYLOAD, WITH_TEMPLATES


class Sample(NamedTuple):
    t: float
    uptime: float | None
    fields: dict[str, Any]


def sample(database: Database, run: int, kind: str, start: float, end: float, step: float) -> list[Sample]:
    """The first message of that type in each `step` from `start` to `end`, in order."""
    # This reads the index alone, so only the chosen messages are put together and parsed.
    index = messages.alias("indexed")
    chosen = (
        select(func.min(index.c.seq))
        .where(index.c.run == run, index.c.type == kind, index.c.t >= start, index.c.t <= end)
        # PostgreSQL fails on a quotient that is too small for a double.
        .group_by(whole_part((index.c.t + 1e-9) / step))
    )
    query = select(messages.c.t, messages.c.uptime, PAYLOAD).select_from(WITH_TEMPLATES)
    rows = database.rows(query.where(messages.c.run == run, messages.c.seq.in_(chosen)))
    return sorted((Sample(t, uptime, read_object(text)) for t, uptime, text in rows), key=lambda row: row.t)
