"""A table in which a column names the signal of each row, as in `time,type,value`."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_blocks
from cogrig.core.labels import split_unit
from cogrig.core.signals import MAX_CHANNELS
from cogrig.recordings.channels import Channel
from cogrig.recordings.formats import plain
from cogrig.recordings.text.cells import number, split, tidy
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import BLOCK_CHARACTERS, Sheet, is_value

_KEY = re.compile(
    r"type?|name|signal|sensor|metric|channel|electrode|variable|measure|key|param|kind|stream|field|topic"
)
_SOURCE = re.compile(r"(subject|participant|wearer|person|patient|user|device)[ _]?(id|name|no|number|code)?")
_VALUE = re.compile(r"_?(val|values?|wert|valeur|valor|reading|measurement|data)")
_PREFIX = re.compile(r"^(HKQuantityTypeIdentifier|.*/)", re.IGNORECASE)
"""Of Apple Health's types, and of MQTT topics."""


def _label(key: str) -> tuple[str, str]:
    label, unit = split_unit(_PREFIX.sub("", key))
    return label.upper(), unit


def _keys(sheet: Sheet, first: int, column: int, unit: int | None) -> dict[str, str]:
    """Each key in the whole file, in lower case, with its unit. A signal may begin anywhere."""
    keys: dict[str, str] = {}
    lines = (line for block in read_blocks(sheet.path, BLOCK_CHARACTERS) for line in block.split("\n")[:-1])
    for at, line in enumerate(lines):
        cells = split(line, sheet.delimiter)
        if at < first or len(cells) <= column or line == sheet.lines[first - 1]:
            continue
        key, own = (
            tidy(cells[column]).lower(),
            tidy(cells[unit]) if unit is not None and unit < len(cells) else "",
        )
        known = keys[key] = keys.get(key) or own
        if own and own.lower() != known.lower() and plain.is_signal(_label(key)[0]):
            raise CogrigError(f"{sheet.path} has {key} in both {known} and {own}. Convert it to one unit.")
        if len(keys) > MAX_CHANNELS:
            break
    keys.pop("", None)
    return keys


def _alternates(cells: list[str]) -> bool:
    return 4 * sum(a != b for a, b in pairwise(cells)) > len(cells) > 2 * len(set(cells))


def layout(sheet: Sheet) -> Layout | None:
    if sheet.first_values is None or not (wide := plain.layout(sheet)) or not wide.channels:
        return None
    headings = [heading.lower() for heading in plain.find_header(sheet, sheet.first_values)[0]]
    rows = sheet.below(sheet.first_values - 1)
    cells = {i: [row[i].lower() for row in rows if i < len(row)] for i in range(max(map(len, rows)))}
    headings += [""] * len(cells)
    sources = [i for i in cells if _SOURCE.fullmatch(headings[i])]
    for i in sources:
        # A device may be named for its signal, but a wearer called P3 is no electrode.
        signals = "device" in headings[i] and any(plain.is_signal(_label(cell)[0]) for cell in {*cells[i]})
        if _alternates(cells[i]) and not signals:
            raise CogrigError(
                f"{sheet.path} mixes rows of more than one {headings[i]}. Save each to its own file."
            )
    if any(channel.named for channel in wide.channels.values()):
        return None
    unit = next((i for i in cells if headings[i] in ("unit", "units", "einheit")), None)
    worded = [
        i
        for i, own in cells.items()
        if i != unit and 2 * sum(number(cell) is None and not is_value(cell) for cell in own) > len(rows)
    ]
    values = [i for i in wide.channels if _VALUE.fullmatch(split_unit(headings[i])[0])][:1] or [
        *wide.channels
    ]
    for key in sorted(worded, key=lambda i: not _alternates(cells[i])):
        alternates, headed = _alternates(cells[key]), _KEY.search(headings[key]) and key not in sources
        if not alternates and not headed:
            continue
        keys = _keys(sheet, wide.first, key, unit)
        if not (alternates and headed) and not any(plain.is_signal(_label(each)[0]) for each in keys):
            continue
        channels: dict[int, Channel] = {}
        keyed: dict[int, tuple[str, int]] = {}
        for each, own_unit in keys.items():
            label, key_unit = _label(each)
            for column in values:
                part = wide.channels[column]
                name = f"{label} {part.label.upper()}" if len(values) > 1 else label
                keyed[len(channels)] = each, column
                channels[len(channels)] = Channel(name, own_unit or key_unit or part.unit)
        marker = None if wide.marker == key else wide.marker
        return replace(wide, channels=channels, key=key, keyed=keyed, counter=None, marker=marker)
    return None
