"""The cells of a line of text, and the numbers in them, however a program or a spreadsheet wrote them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.str_]

LONGEST_TEXT = 200
ABSURD = 1e30
"""No sample is as large."""
SPACES = " "
"""As a delimiter: any run of white space."""
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", "?", "\u2013", "\u2014"}
_INVISIBLE = " \t\u00a0\u202f\u200b\ufeff\0"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([,.' \u00a0\u202f\u2019])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, which may have spaces round them."""
    if delimiter == SPACES:
        return line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(delimiter)


def tidy(cell: str) -> str:
    """Without spaces, or the marks that keep a spreadsheet from changing a cell."""
    cell = cell.strip(_INVISIBLE)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def as_texts(cells: Iterable[str]) -> Texts:
    return np.array([cell[:LONGEST_TEXT] for cell in cells], str)


def number(cell: str) -> float | None:
    """NaN for a cell that says that there is no value, and None for one that is not a number.

    A lone comma is a decimal comma. Digits may be grouped where that leaves no doubt.
    """
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cell = tidy(cell).replace("\u2212", "-")
    if cell.lower() in _MISSING:
        return math.nan
    if (match := _GROUPED.fullmatch(cell)) and (match[1] not in ",." or len(re.findall("[,.]", cell)) > 1):
        cell = cell.replace(match[1], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def as_numbers(cells: list[str]) -> tuple[list[float], list[int]]:
    """The values, and the indices of the cells that are not numbers."""
    try:
        return [float(cell) if cell else math.nan for cell in cells], []
    except ValueError:
        values = [number(cell) for cell in cells]
    return [math.nan if v is None else v for v in values], [i for i, v in enumerate(values) if v is None]


def is_number(cell: str) -> bool:
    value = number(cell)
    return value is not None and math.isfinite(value)
