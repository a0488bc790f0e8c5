"""Any other table with a row for each sample. Its headings, if it has any, say what the columns are."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from statistics import median

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning, interpret, is_numbered, is_unit, split_unit
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import COMMENT_MARKS, Sheet, is_value
from cogrig.recordings.text.timestamps import from_unix, parse_stamp

_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_TIME = re.compile(
    r"\b(t|ts|(date|unix|local|lsl|system|sample|elapsed)?times?(stamps?)?|elapsed|unix|utc|zeit|temps|tiempo)\b"
    r"|^(ms|millis|micros|secs?|(milli|micro)?seconds?)$"
)
_COUNTER = re.compile(r"(eeg )?(n?seq|sequence|counter|sample ?(index|number|counter|no|id)?|index|idx|n)")
_MARKER = re.compile(r"(marker|event|trigger|annotation|stim|label)s? ?\d*")
_RATE = re.compile(
    r"\b(?:sampl\w+[ _]?(?:rate|frequency)|s?rate|fs|sfreq)\b(?: ?[(\[]hz[)\]])?"
    r"[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower()).strip()


def _time_unit(text: str) -> str | None:
    return next((unit for unit, names in _TIME_UNITS.items() if re.search(rf"\b({names})\b", text)), None)


def is_signal(label: str) -> bool:
    return isinstance(interpret([label], [""])[0], Meaning)


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row]
    return any(is_unit(cell) or cell == "-" for cell in cells) and all(
        len(cell) < 13 and not is_number(cell) for cell in cells
    )


def find_header(sheet: Sheet, first: int) -> tuple[list[str], int, int]:
    """The headings, with any units from the row below them; their row; and the first row after them."""
    last = max(sheet.value_columns)
    rows = {i: [cell.lstrip("#%/ ") for cell in sheet.rows[i]] for i in range(first) if sheet.rows[i]}
    full = [i for i, row in rows.items() if len(row) > last]
    worded = [i for i in full if not any(is_value(rows[i][column]) for column in sheet.value_columns)]
    naming = [
        i for i in rows if any(is_signal(split_unit(cell)[0]) for cell in rows[i] if cell.lower() != "bpm")
    ]
    named = [i for i in worded if not _is_units(rows[i]) and any(map(str.isalpha, "".join(rows[i])))]
    likely = [i for i in named if i in naming or not sheet.rows[i][0].startswith(COMMENT_MARKS)]
    header = max(likely or {*naming} & {*full} or named or worded, default=None)
    if header is None:
        if naming and len(rows[naming[-1]]) > 1:
            raise CogrigError(
                f"{sheet.path} line {first + 1} has more cells than the header. Name every column, and use "
                "semicolons between numbers that have decimal commas."
            )
        return [""] * (last + 1), first, first
    below = min((i for i in rows if i > header), default=header)
    if below > header and _is_units(rows[below]):
        units = [cell.strip("()[]-") for cell in rows[below]] + [""] * len(rows[header])
        pairs = zip(rows[header], units, strict=False)
        return (
            [f"{split_unit(name)[0]} [{unit}]" if unit else name for name, unit in pairs],
            header,
            below + 1,
        )
    return rows[header], header, header + 1


def _holds_times(cells: list[str], leads: bool) -> bool:
    """Whether a column holds dates, Unix times or, if it `leads`, evenly rising numbers."""
    if cells and parse_stamp(cells[0]):
        return True
    values = [number(cell) or 0.0 for cell in cells]
    steps = [after - before for before, after in pairwise(values)]
    if not steps or min(steps) < 0:
        return False
    usual = median(steps)
    even = (
        len(steps) > 8
        and usual not in (0, 1)
        and sum(abs(step / usual - 1) < 0.5 for step in steps) > 0.9 * len(steps)
    )
    return (leads and even) or any(from_unix(values[0] / scale) for scale in (1, 1e3, 1e6, 1e9))


def stated_rate(sheet: Sheet, header: int) -> float | None:
    """The rate that a line above the header gives."""
    stated = _RATE.search("\n".join(sheet.lines[:header]))
    return (number(stated[1]) or 0.0) * (1000 if stated[2] else 1) if stated else None


def layout(sheet: Sheet) -> Layout | None:
    if sheet.first_values is None:
        return None
    headings, header, first = find_header(sheet, sheet.first_values)
    rows = sheet.below(sheet.first_values - 1)[:100]
    channels, times, counter, marker, invalid = {}, [], None, None, None
    for i, heading in enumerate(headings):
        label, unit = split_unit(heading)
        words, cells = _words(label), [row[i] for row in rows if i < len(row) and row[i]]
        if _MARKER.fullmatch(words):
            marker = i if marker is None else marker
        elif words == "blocker":
            invalid = i
        elif _COUNTER.fullmatch(words):
            counter = i if cells and is_number(cells[0]) else counter
        elif is_signal(label) and not re.search(r"\btime", words):
            channels[i] = Channel(label.upper(), unit, named=not is_numbered(label))
        elif _TIME.search(words) or _holds_times(cells[:-1] or cells, leads=i == 0 and len(headings) > 1):
            times += [(len(set(cells)), i)] if cells else []
        elif (heading or not any(headings)) and any(map(is_number, cells)):
            channels[i] = Channel(label or f"column {i + 1}", unit, named=False)
    labels = Counter(channel.label.casefold() for channel in channels.values() if channel.named)
    if twice := [label for label, count in labels.items() if count > 1]:
        raise CogrigError(f"{sheet.path} has two columns named {twice[0]!r}. Rename or remove one.")
    # Of several time columns, the finest serves.
    time = max(times, key=lambda each: each[0])[1] if times else None
    return Layout(
        first,
        channels,
        rate=stated_rate(sheet, header),
        time=time,
        time_unit=None if time is None else _time_unit(_words(headings[time])),
        counter=counter,
        marker=marker,
        invalid=invalid,
    )
