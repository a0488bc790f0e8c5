"""BioSPPy's Simple Text Format: comments such as `# Labels:= ECG`, then a column for each label."""

from __future__ import annotations

import re
from datetime import datetime

from cogrig.core.errors import CogrigError
from cogrig.core.labels import is_numbered, split_unit
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import parse_stamp

_FIELD = re.compile(r"[\s\"]*#\s*([a-z ]*[a-z])[^:]*:=[\s,;|\"]*(.*?)[\s,;|\"]*", re.IGNORECASE)


def _names(text: str, count: int) -> list[str]:
    """Labels are parted by tabs, unless a spreadsheet or an editor has changed those."""
    marks = "\t" if "\t" in text else "[,;|]" if re.search("[,;|]", text) else " " if count > 1 else "\t"
    names = [name for part in re.split(marks, text) if (name := part.strip(' "'))]
    if len(names) < min(count, 2):
        return [f"{text} {i + 1}".strip() for i in range(count)]
    return names if len(names) == count else []


def layout(sheet: Sheet) -> Layout | None:
    matches = {i: match for i, line in enumerate(sheet.lines) if (match := _FIELD.fullmatch(line[:4096]))}
    fields = {match[1].lower(): match[2] for match in matches.values()}
    if not {"sampling rate", "labels"} & set(fields) or not (rows := sheet.below(max(matches))):
        return None
    count = max(map(len, rows[:3]))
    if not (names := _names(fields.get("labels", ""), count)):
        raise CogrigError(f"{sheet.path} has labels that do not match its columns. Check its header.")
    units = _names(fields.get("units", ""), count) if "units" in fields else []
    channels = {}
    for i, (label, unit) in enumerate(map(split_unit, names)):
        numbered = is_numbered(label)
        label = f"column {i + 1}" if label.isdigit() else label.upper()
        channels[i] = Channel(label, unit or (units[i] if units and units[i].isalpha() else ""), not numbered)
    start = parse_stamp(fields.get("date", "").upper())
    return Layout(
        max(matches) + 1,
        channels,
        rate=(number(fields["sampling rate"]) or 0.0) if "sampling rate" in fields else None,
        start=start if isinstance(start, datetime) else None,
    )
