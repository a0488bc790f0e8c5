"""The EEG files of muse-lsl."""

from __future__ import annotations

from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet

_SITES = ("tp9", "af7", "af8", "tp10")


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(lambda cells: {"timestamps", *_SITES} <= set(cells))
    if header is None:
        return None
    names = [cell.lower() for cell in sheet.rows[header]]
    time = names.index("timestamps")
    markers = [i for i, name in enumerate(names) if name.startswith("marker")]
    channels = {
        i: Channel(label, "uV", named=names[i] != "right aux")
        for i, label in enumerate(sheet.rows[header])
        if label and i != time and i not in markers
    }
    return Layout(header + 1, channels, rate=256.0, time=time, marker=markers[0] if markers else None)
