"""The chunks of an XDF file, each checked before anything is allocated on its word."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_CHANNELS, MAX_RATE, Floats

STREAM_HEADER, SAMPLES, CLOCK_OFFSET = 2, 3, 4
MAX_CHUNK_BYTES = 64 * 2**20
_MAX_HEADER_BYTES = 4 * 2**20
_LENGTH_WIDTHS = (1, 4, 8)
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


@dataclass(frozen=True)
class StreamHeader:
    name: str
    type: str
    rate: float
    """0 if the stream is irregular."""
    format: str
    channels: tuple[tuple[str, str, str], ...]
    """The label, type and unit of each."""


def is_xdf(head: bytes) -> bool:
    return head.startswith(b"XDF:")


def chunks(path: Path, tags: Collection[int], damage: list[int]) -> Iterator[tuple[int, int, bytes]]:
    """Tag, stream id and content. The content is empty for other `tags`.

    After damage, whose place goes into `damage`, reading goes on from the next boundary chunk.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        at = 4
        while at < size:
            file.seek(at)
            head = file.read(15)
            width = head[0] if head else 0
            length = int.from_bytes(head[1 : 1 + width], "little")
            end = at + 1 + width + length
            if width in _LENGTH_WIDTHS and 2 <= length <= MAX_CHUNK_BYTES and end <= size:
                tag, stream = struct.unpack_from("<HI", head.ljust(15, b"\0"), 1 + width)
                file.seek(at + 7 + width)
                yield tag, stream, file.read(max(length - 6, 0)) if tag in tags else b""
                at = end
                continue
            damage.append(at)
            while (found := (window := file.read(2**20)).find(_BOUNDARY)) < 0:
                if len(window) <= len(_BOUNDARY):
                    return
                file.seek(-len(_BOUNDARY), 1)
            at = file.tell() - len(window) + found + len(_BOUNDARY)


def parse_header(path: Path, content: bytes) -> StreamHeader:
    try:
        if len(content) > _MAX_HEADER_BYTES or b"<!DOCTYPE" in content:
            raise ValueError
        info = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", content.decode(errors="replace")))
        count, rate = int(info.findtext("channel_count", "")), float(info.findtext("nominal_srate", "0"))
        format = info.findtext("channel_format", "").strip()
        if count < 1 or not 0 <= rate < math.inf or format not in (*_TYPES, "string"):
            raise ValueError
    except (ValueError, ElementTree.ParseError):
        raise CogrigError(f"{path} has a damaged stream header. Export or copy it again.") from None
    name, type = (info.findtext(key, "").strip() for key in ("name", "type"))
    if count > MAX_CHANNELS:
        raise CogrigError(
            f"{path} has a stream of {count} channels, and the limit is {MAX_CHANNELS}. Record fewer."
        )
    described = [
        (
            each.findtext("label", "").strip(),
            each.findtext("type", "").strip(),
            each.findtext("unit", "").strip(),
        )
        for each in info.findall("desc/channels/channel")
    ]
    return StreamHeader(name, type, rate, format, tuple((described + [("", "", "")] * count)[:count]))


def check_rate(path: Path, header: StreamHeader) -> None:
    if header.rate > MAX_RATE:
        raise CogrigError(
            f"{path} has a stream at {header.rate:g} Hz, and the limit is {MAX_RATE:.0f} Hz. Resample it."
        )


def _length(content: bytes, at: int) -> tuple[int, int]:
    """A number of variable width, and the place after it."""
    if content[at] not in _LENGTH_WIDTHS:
        raise ValueError
    end = at + 1 + content[at]
    return int.from_bytes(content[at + 1 : end], "little"), end


def parse_numbers(content: bytes, header: StreamHeader) -> tuple[Floats, Floats]:
    """Stamps, NaN where left out, and values (samples, channels). Damage raises ValueError or IndexError."""
    count, at = _length(content, 0)
    values = np.dtype((_TYPES[header.format], (len(header.channels),)))
    size, body = values.itemsize, np.frombuffer(content, np.uint8, offset=at)
    if not count * (1 + size) <= len(body) <= count * (9 + size):
        raise ValueError
    if len(body) == count * (9 + size):
        rows = body.view([("flag", "u1"), ("stamp", "<f8"), ("values", values)])
        if (rows["flag"] != 8).any():
            raise ValueError
        return rows["stamp"].astype(np.float64), rows["values"].astype(np.float64)
    stamps, parts = np.full(count, np.nan), []
    for i in range(count):
        if content[at]:
            stamps[i] = np.frombuffer(content, "<f8", 1, at + 1)[0]
            at += 8
        parts.append(content[at + 1 : at + 1 + size])
        at += 1 + size
    if at != len(content):
        raise ValueError
    return stamps, np.frombuffer(b"".join(parts), values).astype(np.float64)


def parse_texts(content: bytes, header: StreamHeader) -> tuple[Floats, list[str]]:
    """Stamps, and each sample's channels as one text. Damage raises ValueError or IndexError."""
    if header.format != "string":
        times, values = parse_numbers(content, header)
        return times, [" ".join(f"{v:.15g}" for v in row) if any(row) else "" for row in values.tolist()]
    count, at = _length(content, 0)
    stamps, texts = [], []
    for _ in range(count):
        stamps.append(np.frombuffer(content, "<f8", 1, at + 1)[0] if content[at] else math.nan)
        at += 9 if content[at] else 1
        parts = []
        for _ in header.channels:
            length, at = _length(content, at)
            parts.append(content[at : at + length].decode(errors="replace"))
            at += length
        texts.append(" ".join(parts).strip())
    return np.array(stamps), texts
