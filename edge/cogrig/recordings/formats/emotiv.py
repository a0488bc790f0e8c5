"""Emotiv's CSV files: a line of `key:value` cells, then the samples.

TestBench lists the columns in that line's `labels` cell. EmotivPRO has a header, with names such as EEG.AF3.
"""

from __future__ import annotations

import re
from itertools import pairwise

from cogrig.core.montage import electrode
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet

_LABELS = re.compile(r"\blabels: *(counter\b[^:]*?)[\s,;|\"]*(?:\w+:|$)", re.IGNORECASE)
_RATE = re.compile(r"\bsampling(?: rate)?: *(?:eeg_)?(\d+)", re.IGNORECASE)
_MARKERS = ("markervalueint", "marker", "eeg.markerhardware", "marker_hardware")
_COUNTER_WRAPS = (128, 129, 256, 257)
"""An EPOC sends its battery level under a number of its own, which makes 129."""


def _header(sheet: Sheet) -> tuple[int, list[str]] | None:
    row = sheet.find(
        lambda cells: "eeg.counter" in cells and any(c.startswith("eeg.") and electrode(c) for c in cells)
    )
    if row is not None:
        return row, sheet.rows[row]
    listed = ((i, _LABELS.search(line)) for i, line in enumerate(sheet.lines))
    return next(((i, re.findall(r"[\w.]+", match[1])) for i, match in listed if match), None)


def _wraps_at(sheet: Sheet, header: int, column: int) -> int | None:
    counts = [number(row[column]) for row in sheet.below(header) if column < len(row)]
    ends = [int(last) + 1 for last, then in pairwise(counts) if then == 0 and last and 0 < last < 257]
    return max(ends) if ends and max(ends) in _COUNTER_WRAPS else None


def layout(sheet: Sheet) -> Layout | None:
    if not (found := _header(sheet)):
        return None
    header, labels = found
    names = [label.lower() for label in labels]
    channels = {i: Channel(label, "uV") for i, label in enumerate(labels) if electrode(label)}
    for i, name in enumerate(names):
        if match := re.fullmatch(r"mot\.acc([xyz])", name):
            channels[i] = Channel(f"Acc {match[1].upper()}")
    stated = _RATE.search("\n".join(sheet.lines[: header + 1]))
    time = names.index("timestamp") if "timestamp" in names and "eeg.counter" in names else None
    wraps_at = _wraps_at(sheet, header, 0) if names[0] == "counter" else None
    return Layout(
        header + 1,
        channels,
        rate=float(stated[1]) if stated else None,
        rate_of="eeg",
        time=time,
        counter=0 if wraps_at else None,
        counter_wraps_at=wraps_at,
        marker=next((names.index(name) for name in _MARKERS if name in names), None),
        marker_is_number=True,
        ignored={f"{len(labels) - len(channels)} other columns": "counters, contact quality and the like"},
    )
