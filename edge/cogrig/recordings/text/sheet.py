"""The top of a text file as rows of cells, from which its format and its columns are told."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cogrig.core.files import read_blocks
from cogrig.recordings.text.cells import SPACES, is_number, number, split, tidy
from cogrig.recordings.text.timestamps import parse_stamp

BLOCK_CHARACTERS = 2**19
COMMENT_MARKS = ("#", "%", "//")
_TOP_LINES = 400
_SAMPLE_ROWS = 30
_WORD = re.compile("[A-Za-z]{2}")
_ONE_COLUMN = "\x1f"


def is_value(cell: str) -> bool:
    return is_number(cell) or parse_stamp(cell) is not None


def _delimiter(lines: Sequence[str]) -> str:
    """Told from the last lines, since a title or a preamble may be written in another way."""
    filled = [line.strip(" ") for line in lines if line.strip('\t ,;|"')]
    last = [line for line in filled if not line.startswith(COMMENT_MARKS) and re.search(r"\d", line)]
    last = last[-_SAMPLE_ROWS:]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in last) > len(last)

    for mark in "\t;|":
        if 2 * sum(len(split(line, mark)) > 1 for line in last) > len(last):
            return mark
    if most(lambda line: len(cells := line.split()) > 1 and all(map(is_number, cells)) and ", " not in line):
        return SPACES
    if most(lambda line: re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", line)):
        # One column with decimal commas, or two of whole numbers: a header or a leading zero tells.
        headings = [line for line in filled[:-1] if re.search("[A-DF-Za-df-z]", line)]
        zeros = any(re.search(r",0\d", line) for line in filled) or most(re.compile(r"[01],\d{3}").match)
        if "," not in headings[-1] if headings else zeros:
            return _ONE_COLUMN
    return ","


@dataclass(frozen=True)
class Sheet:
    path: Path
    lines: list[str]
    delimiter: str
    rows: list[list[str]]
    """The cells of each line, less the empty ones at its end."""
    given_rate: float | None = None
    """The user's --rate."""

    def find(self, test: Callable[[list[str]], object]) -> int | None:
        """The first row with a word in it whose cells, in lower case, pass."""
        return next((i for i, cells in self._worded.items() if test(cells)), None)

    @cached_property
    def _worded(self) -> dict[int, list[str]]:
        rows = (i for i, line in enumerate(self.lines) if _WORD.search(line) and self.rows[i])
        return {i: [cell.lower() for cell in self.rows[i]] for i in rows}

    def below(self, index: int) -> list[list[str]]:
        return [row for row in self.rows[index + 1 :] if row]

    @cached_property
    def value_columns(self) -> list[int]:
        """The columns that mostly hold numbers or times."""
        last = [row for row in self.rows if any(map(is_value, row))][-_SAMPLE_ROWS:]
        filled = Counter(i for row in last for i, cell in enumerate(row) if is_value(cell))
        return sorted(i for i, count in filled.items() if 2 * count > len(last))

    @cached_property
    def first_values(self) -> int | None:
        """The row at which the values begin, below any title and header."""
        columns = self.value_columns

        def holds_values(row: list[str]) -> bool:
            cells = [row[i] for i in columns if i < len(row)]
            values = sum(map(is_value, cells))
            return values > 0 and 2 * sum(number(c) is None and not is_value(c) for c in cells) < values

        filled = [i for i, row in enumerate(self.rows) if row and not row[0].startswith(COMMENT_MARKS)]
        for at, i in enumerate(filled):
            # A title may be a number or a date, but then the header follows it.
            if holds_values(self.rows[i]) and all(
                holds_values(self.rows[j]) for j in filled[at + 1 : at + 2]
            ):
                return i
        return None


def open_sheet(path: Path, given_rate: float | None = None) -> Sheet:
    with closing(read_blocks(path, BLOCK_CHARACTERS)) as blocks:
        lines = next(blocks, "").split("\n", _TOP_LINES)[:_TOP_LINES]
    delimiter = _delimiter(lines)
    rows = [[tidy(cell) for cell in split(line.replace("\u00a0", " "), delimiter)] for line in lines]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return Sheet(path, lines, delimiter, rows, given_rate)
