"""The header of an EDF or BDF file, checked before anything is allocated on its word."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_CHANNELS

MAX_RECORD_BYTES = 64 * 2**20
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float
    """0 where the header's ranges are empty."""
    offset: float
    samples: int
    """Per record."""
    position: int
    """In samples from the start of a record."""

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    signals: tuple[Signal, ...]
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    records: int
    record_duration: float
    discontinuous: bool
    start: datetime | None
    notes: tuple[str, ...]


def is_edf(head: bytes) -> bool:
    # A table in columns of fixed width can begin in the same way, but soon has a line end.
    padded = head.startswith(b"0       ") and head[:256].count(b"\n") < 2
    return padded or head.startswith((b"0\0\0\0\0\0\0\0", b"\xffBIOSEMI"))


def _text(field: bytes) -> str:
    # The standard says ASCII, but a micro sign is common, in either encoding.
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _number(field: bytes, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and low <= value <= high):
        limits = f", outside {low:g} to {high:g}" if math.isfinite(value) else ""
        raise ValueError(f"its header gives the {what} as {_text(field)!r}{limits}")
    return value


def _start(field: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"(\d\d)\D?", field))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


def _signals(table: bytes, count: int) -> tuple[Signal, ...]:
    columns, at = [], 0
    for width in _SIGNAL_FIELDS:
        columns.append([table[at + i * width : at + (i + 1) * width] for i in range(count)])
        at += count * width
    signals, position = [], 0
    for label, _, unit, *ranges, _, samples, _ in zip(*columns, strict=True):
        name = _text(label)
        low, high, digital_low, digital_high = (_number(field, f"range of {name!r}") for field in ranges)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        size = int(_number(samples, f"samples per record of {name!r}", 1))
        signals.append(Signal(name, _text(unit), gain, low - gain * digital_low, size, position))
        position += size
    return tuple(signals)


def _without_padding(path: Path, header_bytes: int, record_bytes: int, extra: range) -> int:
    """The number of records, less those at the end of `extra` that are one byte repeated."""
    with path.open("rb") as file:
        for index in reversed(extra):
            file.seek(header_bytes + index * record_bytes)
            if (record := file.read(record_bytes)).strip(record[:1]):
                return index + 1
    return extra.start


def read_header(path: Path) -> Header:
    try:
        return _read(path)
    except ValueError as error:
        raise CogrigError(f"{path} is damaged: {error}. Export or copy it again.") from None


def _read(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256:
            raise ValueError("it ends inside its header")
        count = int(_number(fixed[252:256], "number of signals", 1, MAX_CHANNELS))
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise ValueError("it ends inside its header")
    signals = _signals(table, count)
    if all(signal.is_annotations for signal in signals):
        raise CogrigError(
            f"{path} holds only annotations, and no signal. Give the recording that they belong to."
        )
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    header_bytes = 256 * (count + 1)
    record_bytes = sample_bytes * sum(signal.samples for signal in signals)
    if record_bytes > MAX_RECORD_BYTES:
        raise ValueError(f"its header gives records of {record_bytes} bytes, and the limit is 64 MiB")
    duration = _number(fixed[244:252], "record duration", 1e-6, 86_400)
    stated = int(_number(fixed[236:244], "number of records", -1))
    present = (path.stat().st_size - header_bytes) // record_bytes
    if present < 1:
        raise ValueError("it holds no complete record of samples")
    notes = []
    if present < stated:
        notes.append(
            f"It is cut short: reading {present * duration:g} s of the {stated * duration:g} s in its header."
        )
    if 0 < stated < present:
        # A recorder that is cut off leaves an old count. Zeros are only space that it had reserved.
        present = _without_padding(path, header_bytes, record_bytes, range(stated, present))
    if 0 < stated < present:
        notes.append(
            f"It holds {present * duration:g} s, though its header says {stated * duration:g} s. All is read."
        )
    discontinuous = fixed[192:197] in (b"EDF+D", b"BDF+D")
    start = _start(fixed[168:184])
    return Header(
        signals,
        sample_bytes,
        header_bytes,
        record_bytes,
        present,
        duration,
        discontinuous,
        start,
        tuple(notes),
    )
