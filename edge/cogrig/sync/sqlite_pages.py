"""Reads rows straight from the pages of a damaged SQLite file and its write-ahead log.

SQLite reaches a row only through its header, its schema and the pages above it. Here one damaged page costs
only its own rows. The layout is that of SQLite's "Database File Format".
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

PAGE_SIZES = 2048, 4096
"""Of a new outbox and a released one. A commit writes about eight pages, so small ones spare the card."""
_LOG_HEADER = 32
_FRAME = struct.Struct(">II8sII")
"""The page's number, the file's pages if the frame ends a commit, the log's salt, and a running checksum."""
_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_Place = tuple[BinaryIO | None, int]


class Record(NamedTuple):
    rowid: int | None
    """None in a table without row ids."""
    values: list[Any]


class _Frame(NamedTuple):
    page: int
    commit: int
    salt: bytes
    offset: int
    is_whole: bool


def log_path(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _read(file: BinaryIO | None, offset: int, size: int) -> bytes:
    """A sector that the card cannot read comes as zeros."""
    with suppress(OSError):
        if file:
            file.seek(offset)
            return file.read(size).ljust(size, b"\0")
    return bytes(size)


def _checksum(data: bytes, first: int, second: int) -> tuple[int, int]:
    # SQLite sums a log in the byte order of the machine that began it.
    for even, odd in struct.iter_unpack("=II", data):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return first, second


def _frames(log: BinaryIO | None, size: int) -> list[_Frame]:
    """Each is checked against the sum stored before it, so one bad frame does not condemn the rest."""
    if log is None:
        return []
    frames, before = [], struct.unpack(">II", _read(log, _LOG_HEADER - 8, 8))
    for offset in range(_LOG_HEADER, log.seek(0, 2) - size - _FRAME.size + 1, _FRAME.size + size):
        data = _read(log, offset, _FRAME.size + size)
        page, commit, salt, *stored = _FRAME.unpack_from(data)
        is_whole = page > 0 and list(_checksum(data[:8] + data[_FRAME.size :], *before)) == stored
        frames.append(_Frame(page, commit, salt, offset + _FRAME.size, is_whole))
        before = tuple(stored)
    return frames


def _cell_offsets(page: bytes) -> list[int]:
    first = 12 if page[0] == _INDEX_INTERIOR else 8
    return [at for (at,) in struct.iter_unpack(">H", page[first:][: 2 * int.from_bytes(page[3:5])])]


def _page_size(file: BinaryIO | None, log: BinaryIO | None) -> int:
    """The one at which most pages and frames make sense, since the headers that state it may be damaged."""

    def sound(size: int) -> int:
        pages = (_read(file, at, size) for at in range(0, file.seek(0, 2) if file else 0, size))
        # Cells fill a page from its end.
        filled = sum(
            page[0] in (_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF)
            and size // 2 < max(_cell_offsets(page), default=0) < size
            for page in pages
        )
        return filled + sum(frame.is_whole for frame in _frames(log, size))

    return max(PAGE_SIZES, key=sound)


def _salt(log: BinaryIO, frames: list[_Frame]) -> tuple[bytes | None, bool]:
    """What tells the log's frames from older ones after them, and whether its header is whole."""
    header = _read(log, 0, _LOG_HEADER)
    if any(header) and _checksum(header[:24], 0, 0) == struct.unpack(">II", header[24:]):
        return header[16:24], True
    return next((frame.salt for frame in frames if frame.is_whole), None), False


def is_log_damaged(path: Path) -> bool:
    """Whether a commit lies past a bad frame. SQLite would take that for the log's end, without a word."""
    if not log_path(path).exists():
        return False
    with log_path(path).open("rb", buffering=0) as log:
        salt, is_sound = _salt(log, frames := _frames(log, _page_size(None, log)))
    for frame in frames:
        counts = frame.is_whole and frame.salt == salt
        if counts and frame.commit and not is_sound:
            return True
        is_sound &= counts
    return False


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _values(record: bytes) -> list[Any]:
    header_end, at = _varint(record, 0)
    values: list[Any] = []
    end = header_end
    while at < header_end:
        kind, at = _varint(record, at)
        size = _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(kind - 12, 0) // 2
        data, end = record[end : end + size], end + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            values += struct.unpack(">d", data)
        else:
            values.append(kind - 8 if kind > 7 else int.from_bytes(data, signed=True) if kind else None)
    if end != len(record):
        raise ValueError("its fields do not fill it")
    return values


class Pages:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        """`stack` closes the files. Either may be missing."""
        file, log = (
            stack.enter_context(each.open("rb", buffering=0)) if each.exists() else None
            for each in (path, log_path(path))
        )
        self._size = size = _page_size(file, log)
        count = -(-file.seek(0, 2) // size) if file else 0
        self._places: dict[int, _Place] = {i + 1: (file, i * size) for i in range(count)}
        self._replaced: list[_Place] = []
        frames = _frames(log, size)
        salt = log and _salt(log, frames)[0]
        for frame in frames:
            if frame.is_whole and frame.salt == salt:
                if frame.page in self._places:
                    self._replaced.append(self._places[frame.page])
                self._places[frame.page], count = (log, frame.offset), frame.commit or count
        self._replaced += [self._places.pop(page) for page in list(self._places) if page > count]

    def records(self, with_rowid: bool, replaced_too: bool = False) -> Iterator[Record]:
        """Of all tables of that kind. With `replaced_too`, also from the versions that the log replaced."""
        kinds = (_TABLE_LEAF,) if with_rowid else (_INDEX_LEAF, _INDEX_INTERIOR)
        for place in (self._replaced if replaced_too else []) + list(self._places.values()):
            if (page := _read(*place, self._size))[0] in kinds:
                for at in _cell_offsets(page):
                    with suppress(ValueError, LookupError, struct.error):
                        yield self._record(page, at + 4 * (page[0] == _INDEX_INTERIOR))

    def _record(self, page: bytes, at: int) -> Record:
        size, at = _varint(page, at)
        rowid, at = _varint(page, at) if page[0] == _TABLE_LEAF else (None, at)
        most = len(page) - 35 if page[0] == _TABLE_LEAF else (len(page) - 12) * 64 // 255 - 23
        least = (len(page) - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (len(page) - 4)
        local = least if local > most else local
        record, following, seen = page[at : at + local], page[at + local : at + local + 4], set()
        while len(record) < size and following not in seen:
            seen.add(following)
            overflow = _read(*self._places[int.from_bytes(following)], len(page))
            record, following = record + overflow[4:], overflow[:4]
        return Record(rowid, _values(record[:size]))
