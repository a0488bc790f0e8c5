"""Any other table with a row for each sample. Its headings, if it has any, say what the columns are."""

from __future__ import annotations

import re

from cogrig.errors import CogrigError
from cogrig.recordings.channels import Channel
from cogrig.recordings.labels import Meaning, interpret, is_numbered, is_unit, split_unit
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.stamps import from_unix, parse_stamp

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


def _headings(sheet: Sheet, first: int) -> tuple[list[str], int]:
    """The header's cells, with those of a row of units below it, and the header's row. Empty if none."""
    above = [i for i in range(first) if len(sheet.rows[i]) > max(sheet.value_columns, default=0)]
    if not above:
        return [], first
    cells = [cell.lstrip("#%/ ") for cell in sheet.rows[above[-1]]]
    units = [cell.strip("()[]") for cell in cells]
    if len(above) > 1 and any(map(is_unit, units)) and not any(map(_is_signal, units)):
        names = sheet.rows[above[-2]]
        units += [""] * len(names)
        return [f"{n} [{unit}]" if unit else n for n, unit in zip(names, units, strict=False)], above[-2]
    return cells, above[-1]


def _is_signal(label: str) -> bool:
    return label.lower() != "bpm" and isinstance(interpret([label], [""])[0], Meaning)


def _rises(cells: list[str]) -> bool:
    """Whether a column with no heading holds times."""
    if cells and parse_stamp(cells[0]):
        return True
    values = [number(cell) or 0.0 for cell in cells]
    dated = bool(values) and any(from_unix(values[0] / scale) for scale in (1, 1e3, 1e6, 1e9))
    return dated and values == sorted(values)


def layout(sheet: Sheet) -> Layout | None:
    first = sheet.first_values
    if first is None:
        return None
    headings, header = _headings(sheet, first)
    rows = sheet.below(first - 1)[:100]
    if not headings:
        if len(sheet.rows[first]) > 1 and any(
            _is_signal(split_unit(c)[0]) for r in sheet.rows[:first] for c in r[1:]
        ):
            raise CogrigError(
                f"{sheet.path} line {first + 1} has more cells than the header. Name every column, and use "
                "semicolons between numbers that have decimal commas."
            )
        headings = [""] * (max(sheet.value_columns) + 1)
    channels, times, counter, marker = {}, [], None, None
    for i, heading in enumerate(headings):
        label, unit = split_unit(heading)
        words, cells = _words(label), [row[i] for row in rows if i < len(row) and row[i]]
        if _MARKER.fullmatch(words):
            marker = i if marker is None else marker
        elif _COUNTER.fullmatch(words):
            counter = i if cells and is_number(cells[0]) else counter
        elif _is_signal(label) and not re.search(r"\btime", words):
            channels[i] = Channel(label.upper(), unit, named=not is_numbered(label))
        elif _TIME.search(words) or _rises(cells[:-1] or cells):
            times.append((len(set(cells)), i))
        elif (heading or not any(headings)) and any(map(is_number, cells)):
            channels[i] = Channel(label or f"column {i + 1}", unit, named=False)
    labels = [channel.label.casefold() for channel in channels.values() if _is_signal(channel.label)]
    if twice := [label for label in labels if labels.count(label) > 1][:1]:
        raise CogrigError(f"{sheet.path} has two columns named {twice[0]!r}. Rename or remove one.")
    # Of several time columns, the finest serves.
    time = max(times, key=lambda each: each[0])[1] if times else None
    stated = _RATE.search("\n".join(sheet.lines[:header]))
    return Layout(
        first,
        channels,
        rate=(number(stated[1]) or 0.0) * (1000 if stated[2] else 1) if stated else None,
        time=time,
        time_unit=None if time is None else _time_unit(_words(headings[time])),
        counter=counter,
        marker=marker,
    )
