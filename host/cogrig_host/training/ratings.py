"""The loads that a manifest's rows are rated at, from the rows themselves or from a table of conditions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig_host.training.table import Row, read_table

NOMINAL = Path(__file__).with_name("conditions.csv")
COLUMNS = ("verbal", "spatial", "interval")
_INTERVALS_S = (0.1, 8.0)


def with_conditions(rows: Sequence[Row], table: Path | None) -> list[Row]:
    """Fill the rows' empty cells from the table's row of the same label."""
    conditions = {row.text("label").lower(): row for row in read_table(table or NOMINAL, required=("label",))}
    filled = []
    for row in rows:
        condition = conditions.get(row.text("label").lower(), row)
        nominal = {
            c: str(value) for c in COLUMNS if not row.text(c) and (value := condition.number(c)) is not None
        }
        filled.append(replace(row, cells=row.cells | nominal))
    return filled


def ratings(row: Row) -> dict[str, float]:
    return {
        name: value for name in ("verbal", "spatial", "workload") if (value := row.number(name)) is not None
    }


def interval(row: Row) -> float | None:
    seconds = row.number("interval")
    if seconds is not None and not _INTERVALS_S[0] <= seconds <= _INTERVALS_S[1]:
        raise CogrigError(f"{row.place}: interval {seconds:g} is not from 0.1 to 8. Give it in seconds.")
    return seconds
