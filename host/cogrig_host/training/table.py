"""Reads a CSV file with a header, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import logging
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_text

log = logging.getLogger(__name__)

MAX_BYTES = 2**20
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}
_CLOCK = re.compile(r"(?:(\d{1,3}):|(?=.*[.,]))(\d\d?):(\d\d(?:[.,]\d+)?)")
_ISO_DURATION = re.compile(
    r"PT(?=\d)(?:(\d{1,3})H)?(?:(\d{1,5})M)?(?:(\d{1,7}(?:[.,]\d+)?)S)?", re.IGNORECASE
)
_FORMULA_GUARD = re.compile(r"^'(?= *[=+@-])")
"""cogrig writes this before text that a spreadsheet would run."""
_TIME_HEADING = re.compile(r"(start|end)[ _]*[(\[]?(ms|s|min)[)\]]?")


@dataclass(frozen=True)
class Row:
    place: str
    """The file and line, for messages."""
    cells: dict[str, str]
    decimal_comma: bool

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        text = self.text(column)
        if not text:
            return None
        if not self.decimal_comma and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise CogrigError(
                f"{self.place}: {column} {text!r} has a decimal or a thousands comma. Write it without."
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise CogrigError(f"{self.place}: {column} {text!r} is not a number. Write it as in 12.5.")
        return value

    def seconds(self, column: str) -> float | None:
        """A time from a recording's start: 90, `90 s`, `90000 ms`, 0:01:30 or PT1M30S."""
        text = self.text(column)
        if match := _CLOCK.fullmatch(text) or _ISO_DURATION.fullmatch(text):
            hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
            return 3600 * hours + 60 * minutes + seconds
        if re.fullmatch(r"\d+:\d\d", text):
            raise CogrigError(
                f"{self.place}: {column} {text!r} may be minutes and seconds, or hours and minutes. "
                "Write it in seconds, or as in 0:01:30."
            )
        if match := re.fullmatch(r"(.*\d) ?(ms|s|min)", text, re.IGNORECASE):
            value = replace(self, cells={column: match[1]}).number(column) or 0.0
            return value * _SECONDS[match[2].lower()]
        return self.number(column)


def _tidy(cells: list[str]) -> list[str]:
    return [_FORMULA_GUARD.sub("", cell.strip().strip("\u200b\ufeff")) for cell in cells]


def _is_cut(rows: list[list[str]], required: int) -> bool:
    """Whether a last row with no line end lacks a needed cell, or ends in the start of a word above.

    A row may leave out numbers, but not its first `required` cells, nor a name that all others have.
    """
    *before, last = [cells for cells in rows if any(cells)] or [[]]
    if not before or last is not rows[-1]:
        return False
    ends, following = ({"".join(cells[i : i + 1]) for cells in before} for i in (len(last) - 1, len(last)))
    begun = last[-1].isalpha() and last[-1] not in ends and any(end.startswith(last[-1]) for end in ends)
    return len(last) < required or begun or all(cell[:1].isalpha() for cell in following)


def _fit(cells: list[str], required: Collection[str]) -> int:
    """How much a line looks like a header: 0 for a row of values, and more for each required name."""
    worded = len(cells) > 1 and all(re.fullmatch(r"[^\d./\\]*", cell) for cell in cells) and any(cells)
    return 2 * len(set(required) & set(cells)) + worded


def read_table(path: Path, required: Collection[str]) -> list[Row]:
    """The rows below the first line that names the `required` columns. Column names are lower-cased."""
    text = read_text(path, MAX_BYTES)
    nearest: list[str] = []
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                header = [name.lower() for name in _tidy(cells)]
                if set(required) <= set(header):
                    lines = [(reader.line_num, _tidy(cells)) for cells in reader]
                    needed = max(map(header.index, required)) + 1
                    if not text.endswith("\n") and _is_cut([cells for _, cells in lines], needed):
                        log.warning("%s line %d is cut off, and is left out.", path, lines.pop()[0])
                    return _rows(path, header, lines, decimal_comma=delimiter == ";")
                if (set(required) & set(header) or reader.line_num == 1) and _fit(header, required) > _fit(
                    nearest, required
                ):
                    nearest = header
                if reader.line_num > _MOST_TITLE_LINES:
                    break
        except csv.Error as error:
            raise CogrigError(
                f"{path} line {reader.line_num} is not CSV ({error}). Check its quotes."
            ) from None
    if nearest:
        missing = " or ".join(repr(name) for name in required if name not in nearest)
        found = ", ".join(filter(None, nearest))[:200]
        raise CogrigError(f"{path} has no {missing} column: its header names {found}. Add or rename one.")
    raise CogrigError(f"{path} has no header row. Start it with the line: {','.join(required)}")


def _rows(
    path: Path, header: list[str], lines: list[tuple[int, list[str]]], decimal_comma: bool
) -> list[Row]:
    # A unit in a heading, as in `start (ms)`, goes to each of the column's cells.
    timed = [_TIME_HEADING.fullmatch(name) for name in header]
    names = [match[1] if match else name for name, match in zip(header, timed, strict=True)]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise CogrigError(f"{path} has two columns named {twice[0]!r}. Remove one.")
    rows = []
    for number, cells in lines:
        if not any(cells) or [cell.lower() for cell in cells] == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(header) :]):
            raise CogrigError(f"{path} line {number} has more cells than the header. Quote text with commas.")
        cells = [
            f"{cell} {match[2]}" if match and cell[-1:].isdigit() and ":" not in cell else cell
            for cell, match in zip(cells, timed, strict=False)
        ]
        rows.append(Row(f"{path} line {number}", dict(zip(names, cells, strict=False)), decimal_comma))
    return rows
