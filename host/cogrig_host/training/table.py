"""Reads a CSV file with a header, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from cogrig.errors import CogrigError
from cogrig.files import read_text

MAX_BYTES = 2**20
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20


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


def _tidy(cells: list[str]) -> list[str]:
    return [cell.strip().strip("\u200b\ufeff") for cell in cells]


def read_table(path: Path, required: Collection[str]) -> list[Row]:
    """The rows below the first line that names the `required` columns. Column names are lower-cased."""
    text = read_text(path, MAX_BYTES)
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                header = [name.lower() for name in _tidy(cells)]
                if set(required) <= set(header):
                    lines = [(reader.line_num, _tidy(cells)) for cells in reader]
                    return _rows(path, header, lines, decimal_comma=delimiter == ";")
                if reader.line_num > _MOST_TITLE_LINES:
                    break
        except csv.Error as error:
            raise CogrigError(
                f"{path} line {reader.line_num} is not CSV ({error}). Check its quotes."
            ) from None
    raise CogrigError(f"{path} has no header row. Start it with the line: {','.join(required)}")


def _rows(
    path: Path, header: list[str], lines: list[tuple[int, list[str]]], decimal_comma: bool
) -> list[Row]:
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise CogrigError(f"{path} has two columns named {twice[0]!r}. Remove one.")
    rows = []
    for number, cells in lines:
        if not any(cells) or [cell.lower() for cell in cells] == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(header) :]):
            raise CogrigError(f"{path} line {number} has more cells than the header. Quote text with commas.")
        rows.append(Row(f"{path} line {number}", dict(zip(header, cells, strict=False)), decimal_comma))
    return rows
