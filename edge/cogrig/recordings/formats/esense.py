"""The CSV files of Mindfield's eSense Skin Response, whose headings are in the language of the app."""

from __future__ import annotations

import re
from datetime import datetime

from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import parse_stamp

_CONDUCTANCE = "mi[ck]rosiemens"


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(
        lambda cells: len(cells) > 2 and any(re.fullmatch(_CONDUCTANCE, cell) for cell in cells)
    )
    if header is None:
        return None
    names = [cell.lower() for cell in sheet.rows[header]]

    def column(pattern: str, usual: int) -> int:
        return next((i for i, name in enumerate(names) if re.fullmatch(pattern, name)), usual)

    stamps = (parse_stamp(row[1]) for row in sheet.rows[:header] if len(row) > 1)
    return Layout(
        header + 1,
        {column(_CONDUCTANCE, 1): Channel("EDA", "uS")},
        time=column("se[ckg][ou]nd.?", 0),
        time_unit="s",
        start=next((stamp for stamp in stamps if isinstance(stamp, datetime)), None),
        running=column("timestamp", 2),
        marker=column("marker", 5) if len(names) > 5 else None,
    )
