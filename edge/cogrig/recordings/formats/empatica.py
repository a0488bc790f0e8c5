"""The Empatica E4's files: a row with the start, a row with the rate, then values. None names its signal."""

from __future__ import annotations

from datetime import UTC, datetime
from statistics import median

from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import from_unix, parse_stamp

_SIGNALS = {
    (32.0, 3): [Channel(f"Acc {axis}", "g/64") for axis in "XYZ"],
    (64.0, 1): [Channel("BVP")],
    (4.0, 1): [Channel("EDA", "uS")],
    (1.0, 1): [Channel("HR", "bpm")],
}
"""By rate and number of columns."""


def _start(cell: str) -> datetime | None:
    stamp = parse_stamp(cell)
    if isinstance(stamp, datetime):
        return stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)
    return from_unix(number(cell) or 0)


def _is_temperature(rows: list[list[str]]) -> bool:
    """TEMP.csv is laid out as EDA.csv is, but holds hundredths of a degree and not millionths of a uS."""
    values = [number(row[0]) or 0.0 for row in rows if is_number(row[0])]
    return bool(values) and median(values) > 15 and all(round(value, 2) == value for value in values)


def layout(sheet: Sheet) -> Layout | None:
    top = sheet.find(lambda cells: _start(cells[0].upper()) or is_number(cells[0]))
    if top is None or not (start := _start(sheet.rows[top][0])):
        return None
    starts = sheet.rows[top]
    if [cell.lower() for cell in starts[1:]] == ["ibi"]:
        channels = {1: Channel("IBI", "s")}
        return Layout(top + 1, channels, time=0, time_unit="s", start=start, times_from_start=True)
    second = next((i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i]), top)
    rates = {number(cell) for cell in sheet.rows[second]}
    if not all(map(_start, starts)) or len(rates) > 1 or len(sheet.rows[second]) != len(starts):
        return None
    rate = rates.pop()
    if rate is None or not 0 < rate < 1e8:
        return None
    unknown = [Channel(f"column {i + 1}", named=False) for i in range(len(starts))]
    signals = _SIGNALS.get((rate, len(starts)), unknown)
    notes = []
    if signals[0].label == "EDA" and _is_temperature(sheet.below(second)):
        signals = [Channel("skin temperature", named=False)]
        notes.append("Its values look like those of TEMP.csv. If it is EDA, pass --channels EDA.")
    return Layout(second + 1, dict(enumerate(signals)), rate=rate, start=start, notes=notes)
