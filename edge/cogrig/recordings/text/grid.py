"""Parses a block of regular rows with array operations, making no Python object for a cell.

Eight characters at a time are loaded as one 64-bit word, whose digits three multiplications then combine.
The results equal those of `float`.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats
from cogrig.recordings.text.cells import ABSURD, LONGEST_TEXT, Texts, as_numbers

_Words = NDArray[np.uint64]
_Places = NDArray[np.int64]
_Flags = NDArray[np.bool_]

_MOST_WORDS, _MOST_DIGITS = 3, 19
_MARGIN = LONGEST_TEXT
_BATCH_CELLS = 2**14
"""So that the arrays of one batch stay in the processor's cache."""
_MOST_ODD = 0.2
"""The share of cells, such as 1e-05 or NaN, that are worth parsing one by one."""
_POINT = ord(".") ^ ord("0")
_ZEROS = np.uint64(0x3030303030303030)
_BYTES_AFTER, _EACH_BYTE = 0x0706050403020100, 0x0101010101010101
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], np.uint64)
_POWERS = np.array([float(10**places) for places in range(8 * _MOST_WORDS)], np.float64)


def _combine(digits: _Words) -> None:
    """Eight digits, the first in the lowest byte, become their number."""
    for kind, bits, factor in ((np.uint16, 8, 10), (np.uint32, 16, 100), (np.uint64, 32, 10_000)):
        pairs: NDArray[Any] = digits.view(kind)
        pairs *= kind((factor << bits) + 1)
        pairs >>= kind(bits)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Veltkamp's split into two parts of 26 bits, whose products are exact."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def _divide(whole: NDArray[np.int64], power: Floats) -> Floats:
    """Rounded once, also where `whole` has more bits than a float."""
    rounded = whole.astype(float)
    quotient: Floats = rounded / power
    if whole.max() > 2**53:
        (a, b), (c, d), product = _halves(quotient), _halves(power), quotient * power
        error = ((a * c - product) + a * d + b * c) + b * d
        quotient += ((rounded - product) - error + (whole - rounded.astype(np.int64))) / power
    return quotient


def _decode(word: _Words, sizes: _Places, odd: _Flags) -> _Words:
    """Turn each word's last `sizes` characters into the number of their digits, and mark the `odd` ones.

    The result has a 1 in the byte where a point was. It is a single value if that is the same for all.
    """
    word ^= _ZEROS
    word &= _LAST_BYTES.take(sizes, mode="clip")
    point: _Words = (word.view(np.uint8) == _POINT).view(np.uint64)
    if point[-1] == point[0] and (point == point[0]).all():
        point = point[:1]
    if len(point) > 1 or point[0]:
        word ^= point * np.uint64(_POINT)
        before = point - (point != 0)
        if (twice := point & before).max():
            odd |= twice != 0
        # The digits before the point move up into its place.
        word += (word & before) * np.uint64(255)
    if word.view(np.uint8).max() > 9:
        odd |= (word.view(np.uint8) > 9).view(np.uint64) != 0
    _combine(word)
    return point


class Grid:
    """ASCII lines with `width` cells each, and no quotes. Make one with `as_grid`."""

    def __init__(self, data: bytes, bounds: _Places, width: int, spaced: bool) -> None:
        self._data, self.width, self._spaced = data, width, spaced
        self._bytes, self._words = (
            np.frombuffer(data, np.uint8),
            np.frombuffer(data, np.uint64, len(data) // 8),
        )
        self._before, self._ends = bounds[:-1].reshape(-1, width), bounds[1:].reshape(-1, width)
        self.rows, self._odd_allowed = len(self._ends), 0.0

    @cached_property
    def _text(self) -> str:
        return self._data.decode()

    def _span(self, columns: list[int], rows: slice) -> tuple[_Places, _Places]:
        """Where these cells start and end, column after column."""
        starts, ends = self._before[rows].T[columns].ravel(), self._ends[rows].T[columns].ravel()
        starts += 1
        if self._spaced:
            starts += self._bytes.take(starts) == ord(" ")
        return starts, ends

    def _words_before(self, ends: _Places, count: int) -> Iterator[_Words]:
        """The `count` words that lead up to each end. Two aligned loads are faster than one that is not."""
        at = (ends >> 3) - count
        down = ((ends & 7) << 3).view(np.uint64)
        up = np.uint64(64) - down
        low = self._words.take(at, mode="clip")
        for i in range(1, count + 1):
            high = self._words[i:].take(at, mode="clip")
            low >>= down
            low |= high << up
            yield low
            low = high

    def _parse(self, starts: _Places, ends: _Places) -> Floats | None:
        negative = self._bytes.take(starts, mode="clip") == ord("-")
        sizes = ends - starts
        sizes -= negative
        shortest, longest = int(sizes.min()), int(sizes.max())
        count = min(max(math.ceil(longest / 8), 1), _MOST_WORDS)
        decimals, points, odd = np.zeros(1, np.uint64), np.zeros(1, np.uint8), np.zeros(len(sizes), bool)
        whole = np.zeros(0, np.uint64)
        for after, word in zip(range(8 * count - 8, -1, -8), self._words_before(ends, count), strict=True):
            point = _decode(word, sizes - after if after else sizes, odd)
            pointed = point != 0
            if len(whole):
                word += whole * (np.uint64(10**8) - pointed * np.uint64(9 * 10**7))
            whole, points = word, points + pointed
            # The product's top byte is the number of characters after the point.
            places = (point * np.uint64(_BYTES_AFTER + after * _EACH_BYTE)) >> np.uint64(56)
            decimals = decimals + places
        if count > 1:
            odd |= points > 1
        if shortest < 2:
            odd |= (sizes == 1) & (points > 0)
        if longest >= _MOST_DIGITS:
            odd |= (sizes - points > _MOST_DIGITS) | (whole > np.uint64(2**62))
            whole[odd] = 0
        powers = _POWERS.take(decimals.view(np.int64), mode="clip")
        values = _divide(whole.view(np.int64), powers) if longest > 15 else whole.view(np.int64) / powers
        signs = negative.astype(np.uint64)
        signs <<= np.uint64(63)
        values.view(np.uint64)[:] |= signs
        if not shortest:
            values[sizes == 0] = np.nan
        if len(at := odd.nonzero()[0]):
            self._odd_allowed -= len(at)
            if self._odd_allowed < 0:
                return None
            spans = zip(starts[at].tolist(), ends[at].tolist(), strict=True)
            singles, unreadable = as_numbers([self._text[start:end] for start, end in spans])
            if unreadable:
                return None
            values[at] = np.where(np.abs(singles) < ABSURD, singles, np.nan)
        return values

    def numbers(self, columns: Sequence[int]) -> dict[int, Floats] | None:
        """NaN for an empty cell. None if a cell holds text, or many are not plain decimals."""
        words = (((self._ends[:64] - self._before[:64]).max(axis=0) + 6) // 8).tolist()
        found: dict[int, Floats] = {}
        self._odd_allowed = max(_MOST_ODD * self.rows * len(columns), 8)
        for count in {words[i] for i in columns}:
            alike = [i for i in columns if words[i] == count]
            table = np.empty((len(alike), self.rows))
            step = math.ceil(self.rows / math.ceil(table.size / _BATCH_CELLS))
            for rows in (slice(first, first + step) for first in range(0, self.rows, step)):
                if (values := self._parse(*self._span(alike, rows))) is None:
                    return None
                table[:, rows] = values.reshape(len(alike), -1)
            found |= dict(zip(alike, table, strict=True))
        return found

    def texts(self, column: int) -> Texts:
        if column >= self.width:
            return np.full(self.rows, "")
        starts, ends = self._span([column], slice(None))
        sizes = ends - starts
        size = min(max(int(sizes.max()), 1), LONGEST_TEXT)
        windows = np.ndarray((len(self._data) - size + 1,), f"V{size}", self._data, strides=(1,))
        letters = windows[starts].view(np.uint8).reshape(-1, size)
        if sizes.min() < size:
            letters *= np.arange(size) < sizes[:, None]
        texts = letters.astype(np.uint32).view(f"U{size}")[:, 0]
        edges = self._bytes.take(np.concatenate([starts, ends - 1]))
        return np.char.strip(texts) if (edges == ord(" ")).any() else texts


def as_grid(text: str, delimiter: str, width: int, most_width: int) -> Grid | None:
    """None unless each line has `width` cells and a line feed. Any beyond `most_width` must be empty."""
    if not text.isascii() or '"' in text or not 0 < width <= most_width + 1 or sys.byteorder != "little":
        return None
    data = b"".join([b"0" * _MARGIN, b"\n", text.encode(), b"0" * _MARGIN])
    letters = np.frombuffer(data, np.uint8)
    marks = letters == ord("\n")
    rows = np.count_nonzero(marks) - 1
    marks |= letters == ord(delimiter)
    bounds = np.flatnonzero(marks).astype(np.int64, copy=False)
    lines = bounds[::width]
    if not rows or len(bounds) != rows * width + 1 or (letters.take(lines) != ord("\n")).any():
        return None
    spaced = f"{delimiter} " in text[:4096]
    first = letters.take(lines[:-1] + 1).tobytes()
    empty = np.diff(lines).min() <= (2 * width - 1 if spaced else width)
    overfull = width > most_width and (lines[1:] - bounds[width - 1 :: width] > 1).any()
    # A line that begins with one of these may be a comment, or blank.
    if empty or overfull or any(mark in first for mark in b"#%/ \t\0" if mark != ord(delimiter)):
        return None
    return Grid(data, bounds, width, spaced)
