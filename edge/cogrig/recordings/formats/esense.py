"""The CSV files of Mindfield's eSense Skin Response, whose headings are in the language of the app."""

from __future__ import annotations

from datetime import datetime

from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.stamps import parse_stamp

_SECOND, _CONDUCTANCE, _TIMESTAMP, _MARKER = 0, 1, 2, 5


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(
        lambda cells: len(cells) > 2 and cells[_CONDUCTANCE] in ("microsiemens", "mikrosiemens")
    )
    if header is None:
        return None
    stamps = (parse_stamp(row[1]) for row in sheet.rows[:header] if len(row) > 1)
    return Layout(
        header + 1,
        {_CONDUCTANCE: Channel("EDA", "uS")},
        time=_SECOND,
        time_unit="s",
        start=next((stamp for stamp in stamps if isinstance(stamp, datetime)), None),
        running=_TIMESTAMP,
        marker=_MARKER if len(sheet.rows[header]) > _MARKER else None,
    )
