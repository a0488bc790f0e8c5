"""Reads some columns of a table, a block of rows at a time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_blocks
from cogrig.core.signals import Floats
from cogrig.recordings.text.cells import ABSURD, SPACES, Texts, as_numbers, as_texts, split, tidy
from cogrig.recordings.text.grid import as_grid
from cogrig.recordings.text.sheet import BLOCK_CHARACTERS, COMMENT_MARKS, Sheet

_KEPT_BYTES = 2**23
_FEW_FAULTS = 3
_MOST_FAULTS = 0.05
_ROW_END = -(2**52) - 1
"""A number that no table holds. It marks where each row ends, so that a short row cannot pass unseen."""
_JSON = msgspec.json.Decoder(list[float])
_SUMMARY_ROWS = 8
_SUMMARY = re.compile(r'[\s",;]*(total|sum|mean|average|min|max)\b', re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")


@dataclass(frozen=True, eq=False)
class Block:
    lines: Sequence[int]
    """The line number of each row."""
    numbers: dict[int, Floats]
    """By column. NaN where a cell has no value."""
    texts: dict[int, Texts]
    unreadable: dict[int, list[int]] = field(default_factory=dict)
    """By column, the rows that hold something other than a number."""


Fault = Callable[[int, str], None]
"""Takes the number of a line that cannot be read, and what is wrong with it."""
Decode = Callable[[Sequence[str], int, Fault], Block]
"""Takes lines and the number of the first."""


def _is_cut(line: str, before: Sequence[str], delimiter: str) -> bool:
    """Whether a last line with no line end is shorter than those before it show that it should be."""
    spare = f"{delimiter} "
    rows = [split(each.rstrip(spare), delimiter) for each in before[-500:] if each.strip(spare)]
    cells = split(line.rstrip(spare), delimiter)
    if not rows or line.count('"') % 2:
        return bool(rows)
    if len(cells) < Counter(map(len, rows)).most_common(1)[0][0]:
        return True
    ends = [row[-1].strip() for row in rows if len(row) == len(cells)]
    decimals = {len(match[1]) if (match := re.search(r"[.,](\d+)$", end)) else 0 for end in ends}
    if len(decimals) == 1 and (places := decimals.pop()):
        return not re.search(rf"[.,]\d{{{places}}}", cells[-1])
    return len(ends) > 20 and len(cells[-1].strip()) < min(map(len, ends))


def _as_json(text: str, delimiter: str, width: int) -> Floats | None:
    """Lines of `width` numbers, if all are written as in JSON, whose parser is several times faster."""
    try:
        flat = _JSON.decode(
            "[" + text.replace(delimiter, ",").replace("\n", f",{_ROW_END},") + f",{_ROW_END}]"
        )
    except msgspec.DecodeError:
        return None
    table = np.fromiter(flat, np.float64, len(flat)).reshape(-1, width + 1)
    return table if (table[:, -1] == _ROW_END).all() else None


class Rows:
    """Iterates over the blocks from line index `first` on. Afterwards, `notes` says what was passed over."""

    def __init__(
        self,
        sheet: Sheet,
        first: int,
        numbers: Sequence[int],
        texts: Sequence[int],
        only: tuple[int, Collection[str]] | None = None,
        decode: Decode | None = None,
    ) -> None:
        """`only` is a column, and the lower-case texts in it of the rows that are wanted."""
        self._only, self._decode = only, decode
        self._sheet, self._first, self._numbers, self._texts = sheet, first, list(numbers), texts
        self._headings = {line.strip() for line in sheet.lines[:first]}
        top = [row for row in sheet.rows[first:] if row and self._is_wanted(row)]
        header = next((row for row in reversed(sheet.rows[:first]) if row), [])
        usual = Counter(map(len, top)).most_common(1)[0][0] if top else 0
        self._width = max(usual, len(header), *(i + 1 for i in (*numbers, *texts)))
        # Where rows differ in length by design, a short one merely lacks its last values.
        self._least = (
            min(usual, max(numbers) + 1) if sum(len(row) < usual for row in top) <= _FEW_FAULTS else 0
        )
        if only:
            self._width, self._least = max([self._width, *map(len, top)]), 0
        self._rows = self._faults = 0
        self._first_fault = ""
        self.notes: list[str] = []
        self._check_thousands(top)

    def _is_wanted(self, cells: list[str]) -> bool:
        if self._only is None:
            return True
        column, keys = self._only
        return column < len(cells) and tidy(cells[column]).lower() in keys

    def _check_thousands(self, top: list[list[str]]) -> None:
        """Refuse 1,234 or 1.234 where the file's other numbers suggest that it is over a thousand."""
        columns = [[row[i] for row in top if i < len(row)] for i in self._numbers]
        pointed = self._sheet.delimiter == "," or any("." in cell for cells in columns for cell in cells)
        for cells in columns:
            marked = [cell for cell in cells if cell.count(",") + cell.count(".") == 1]
            if marked and all(map(_THOUSANDS.fullmatch, marked)):
                hundreds = sum(re.fullmatch(r"-?[1-9]\d\d", cell) is not None for cell in cells)
                if hundreds > max(_FEW_FAULTS, len(cells) / 20) or (pointed and "," in marked[0]):
                    raise CogrigError(
                        f"{self._sheet.path} has numbers such as {marked[0]!r}, with a decimal or a "
                        "thousands separator. Save it without thousands separators."
                    )

    def fault(self, line: int, what: str) -> None:
        self._faults += 1
        self._first_fault = self._first_fault or f"line {line} {what}"

    def __iter__(self) -> Iterator[Block]:
        # Once it has freed so large a piece, glibc keeps each block's memory for the next.
        np.empty(_KEPT_BYTES, np.uint8)
        line = self._first + 1
        for text in self._body():
            if block := self._from_grid(text, line):
                line += len(block.lines)
            else:
                lines = text[:-1].split("\n")
                block = self._from_lines(lines, line)
                line += len(lines)
            self._rows += len(block.lines)
            if block.lines:
                yield block
            self._check_faults()
        if self._faults:
            self.notes.append(
                f"What cannot be read in {self._faults} of its rows is left out: {self._first_fault}."
            )

    def _from_grid(self, text: str, first: int) -> Block | None:
        """None unless the rows are all alike, and their numbers are plain decimals."""
        delimiter = self._sheet.delimiter
        if self._decode or (delimiter == SPACES and re.search(r"^ |  |\t|\n ", text)):
            return None
        width = len(split(text[: text.find("\n")], delimiter))
        # A delimiter between quotes then makes its row too wide.
        text = text.replace('"', "") if '"' in text and '"""' not in text else text
        if not (grid := as_grid(text, delimiter, width, self._width)):
            return None
        commas = delimiter != "," and "," in text
        pointed = as_grid(text.replace(",", "."), delimiter, width, self._width) if commas else grid
        if not pointed or width <= max(self._numbers) or not (numbers := pointed.numbers(self._numbers)):
            return None
        return Block(range(first, first + grid.rows), numbers, {i: grid.texts(i) for i in self._texts})

    def _from_lines(self, lines: list[str], first: int) -> Block:
        if self._decode:
            return self._decode(lines, first, self.fault)
        # Empty lines, and rows that lack their last cells, need not slow the others.
        if filled := {at: line for at, line in enumerate(lines, first) if line}:
            even = self._evened([*filled.values()]) or [*filled.values()]
            if even != lines and (block := self._from_grid("\n".join([*even, ""]), first)):
                return replace(block, lines=[*filled])
        return self._quickly(lines, first) or self._carefully(lines, first)

    def _check_faults(self) -> None:
        if self._faults > max(_FEW_FAULTS, _MOST_FAULTS * self._rows):
            raise CogrigError(
                f"{self._sheet.path} {self._first_fault}, and {self._faults - 1} more rows cannot be "
                "read. Correct them, or export it again."
            )

    def _body(self) -> Iterator[str]:
        """Whole lines. A block is held back until the next is seen, as the last line needs those before."""
        held, skip = "", self._first
        for text in read_blocks(self._sheet.path, BLOCK_CHARACTERS):
            if skip:
                *above, text = text.split("\n", skip)
                skip -= len(above)
            if text.endswith("\n"):
                if held:
                    yield held
                held = text
            elif skip or not text:
                continue
            elif not _is_cut(text, held.split("\n"), self._sheet.delimiter):
                held += f"{text}\n"
            elif re.search(r"\d", text):
                self.notes.append("Its last line is cut off, and is left out.")
        if held:
            parts = held.rsplit("\n", _SUMMARY_ROWS + 1)
            ends = ["" if _SUMMARY.match(line) else line for line in parts[-_SUMMARY_ROWS - 1 :]]
            yield "\n".join([*parts[: -_SUMMARY_ROWS - 1], *ends])

    def _evened(self, lines: list[str]) -> list[str] | None:
        """Lines with as many cells as the longest; None if one has too few or too many."""
        delimiter = self._sheet.delimiter
        counts = [line.count(delimiter) for line in lines]
        most = max(counts)
        if min(counts) + 1 < max(self._least, 2) or most >= self._width:
            return None
        return [line + delimiter * (most - count) for line, count in zip(lines, counts, strict=True)]

    def _table(self, text: str, width: int) -> Floats:
        """The wanted numbers (rows, columns) of even lines. Raises ValueError if a cell holds text."""
        delimiter = self._sheet.delimiter
        text = text if delimiter == "," else text.replace(",", ".")
        if max(self._numbers) < width and (whole := _as_json(text, delimiter, width)) is not None:
            return whole[:, self._numbers]
        if not any(mark in text for mark in COMMENT_MARKS):
            # Twice, because one pass fills only every other cell of an empty stretch.
            for left, right in [(delimiter, delimiter)] * 2 + [(delimiter, "\n"), ("\n", delimiter)]:
                text = text.replace(left + right, f"{left}nan{right}")
        return np.loadtxt(
            text.split("\n"), delimiter=delimiter, usecols=self._numbers, comments=None, ndmin=2
        )

    def _quickly(self, lines: list[str], first: int) -> Block | None:
        """None unless every line is a row of plain numbers and empty cells."""
        delimiter, text = self._sheet.delimiter, "\n".join(lines)
        if delimiter == SPACES or '"' in text or "" in lines or not text.strip():
            return None
        if text.count(delimiter) != lines[0].count(delimiter) * len(lines):
            lines = self._evened(lines) or []
            text = "\n".join(lines)
        cells = lines[0].split(delimiter) if lines else []
        if not cells or any(cells[self._width :]) or delimiter * (len(cells) - 1) in lines:
            return None
        try:
            table = self._table(text, len(cells))
            texts = {
                i: [line.split(delimiter, i + 1)[i].strip() if i < len(cells) else "" for line in lines]
                for i in self._texts
            }
        except (ValueError, IndexError):
            return None
        numbers = range(first, first + len(lines))
        return self._block(numbers, table.T, texts) if len(table) == len(lines) else None

    def _carefully(self, lines: list[str], first: int) -> Block:
        delimiter, width = self._sheet.delimiter, self._width
        blank = f'{delimiter} \t"\0\u00a0'
        kept, rows = [], []
        for at, line in enumerate(lines, first):
            bare = line.strip(blank)
            if (
                not bare
                or line.strip() in self._headings
                or (bare.startswith(COMMENT_MARKS) and bare[:4] != "#N/A")
            ):
                continue
            cells = split(line, delimiter)
            if not self._is_wanted(cells):
                continue
            if len(cells) > width and any(map(tidy, cells[width:])):
                self.fault(at, "has more cells than the others")
            elif len(cells) < self._least:
                self.fault(at, "has too few cells")
            else:
                kept.append(at)
                rows.append(cells + [""] * (width - len(cells)))
        columns = {i: as_numbers([row[i] for row in rows]) for i in self._numbers}
        table = np.array([values for values, _ in columns.values()])
        block = self._block(kept, table, {i: [tidy(row[i]) for row in rows] for i in self._texts})
        block.unreadable.update({i: bad for i, (_, bad) in columns.items()})
        for row, i in sorted({row: i for i, bad in block.unreadable.items() for row in bad}.items()):
            self.fault(kept[row], f"has {rows[row][i].strip()[:40]!r} for a number")
        return block

    def _block(self, lines: Sequence[int], table: Floats, texts: dict[int, list[str]]) -> Block:
        table = np.where(np.abs(table) < ABSURD, table, np.nan)
        return Block(
            lines,
            dict(zip(self._numbers, table, strict=True)),
            {i: as_texts(cells) for i, cells in texts.items()},
        )
