"""`.cograw`: the raw signal that a rig records. The format's version is 1.

A file is one or more segments of one run, joined end to end. A segment begins with the bytes `89 43 4F 47 52
41 57` and one byte for the version, and frames follow. A frame is its content's size and CRC-32, each of 32
bits, and then the content. Numbers are little-endian. The content's first letter gives its kind:

- `H` is the first frame of each segment. It holds JSON with `node`, `run`, `input`, `wearer`, `started` in
  Unix time, and `streams`. Each stream has a `name`, `kind`, `rate` and `channels`.
- `S` holds the stream's index (16 bits), `t` (float64), and the samples, channel by channel. Samples are
  float32, except for positions and beat intervals, which are float64.
- `M` holds `t` (float64) and a marker's text in UTF-8.

`t` is the same as in the run's messages. A gap is time that no frame covers, or NaN. A reader skips frames
with other letters, and goes on from a bad frame to the next segment. A segment is only ever appended to, so a
power cut spoils only its last frame. Like any recording, a run can be opened if it is up to 7 days long.
"""

from __future__ import annotations

import mmap
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Chunk, Floats, Stream
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.recording import ReadOptions, Recording

VERSION = 1
_NAME = b"\x89COGRAW"
_MAGIC = _NAME + bytes([VERSION])
_FRAME = struct.Struct("<II")
"""The size and CRC-32 of what follows: a letter for the kind of frame, then its content."""
_SAMPLES, _MARKER = struct.Struct("<Hd"), struct.Struct("<d")

Data = bytes | mmap.mmap


class Header(msgspec.Struct, frozen=True):
    node: str
    run: str
    input: str
    wearer: str | None
    started: float
    """When `t` was 0, in Unix time by the node's clock."""
    streams: tuple[Stream, ...]


def is_cograw(head: bytes) -> bool:
    return head.startswith(_NAME)


def _sample_type(stream: Stream) -> str:
    # float32 holds a 24-bit converter's counts, but would move a position by a metre and beats by a drift.
    return "<f8" if stream.kind in ("position", "rr") else "<f4"


def _frame(content: bytes) -> bytes:
    return _FRAME.pack(len(content), zlib.crc32(content)) + content


def encode_header(header: Header) -> bytes:
    return _MAGIC + _frame(b"H" + msgspec.json.encode(header))


def encode_samples(index: int, stream: Stream, t: float, samples: Floats) -> bytes:
    with np.errstate(over="ignore"):
        return _frame(b"S" + _SAMPLES.pack(index, t) + samples.astype(_sample_type(stream)).tobytes())


def encode_marker(t: float, text: str) -> bytes:
    return _frame(b"M" + _MARKER.pack(t) + text.encode(errors="replace"))


def _frames(data: Data, at: int) -> Iterator[tuple[bytes, int]]:
    """The whole frames of the segment that begins at `at`, each with the place where it ends."""
    at += len(_MAGIC)
    while at + _FRAME.size < len(data) and data[at : at + len(_NAME)] != _NAME:
        size, checksum = _FRAME.unpack_from(data, at)
        at += _FRAME.size + size
        if not size or at > len(data) or zlib.crc32(content := data[at - size : at]) != checksum:
            return
        yield content, at


def whole_length(data: bytes) -> int:
    """How much of one segment was written whole; 0 if that is no more than its header."""
    ends = [end for _, end in _frames(data, 0)]
    return ends[-1] if len(ends) > 1 else 0


def read_header(data: Data, at: int = 0) -> Header | None:
    content, _ = next(_frames(data, at), (b"", 0))
    try:
        return msgspec.json.decode(content[1:], type=Header) if content[:1] == b"H" else None
    except (ValueError, CogrigError):
        return None


def length_before(data: Data, t: float) -> int:
    """Of the leading segments, whose samples all began before `t`. The last segment is never among them."""
    at = 0
    while True:
        end = at
        for content, end in _frames(data, at):  # noqa: B007
            if content[:1] == b"S" and _SAMPLES.unpack_from(content, 1)[1] >= t:
                return at
        if (following := data.find(_MAGIC, max(end, at + 1))) < 0:
            return at
        at = following


def first_time(segment: bytes) -> float | None:
    """The `t` at which a segment's samples begin."""
    samples = (content for content, _ in _frames(segment, 0) if content[:1] == b"S")
    return min((_SAMPLES.unpack_from(content, 1)[1] for content in samples), default=None)


def last_segment(data: Data) -> tuple[int, int]:
    """Where the last of the joined segments begins, and where its last whole frame ends."""
    start = max(data.rfind(_MAGIC), 0)
    return start, max((end for _, end in _frames(data, start)), default=start)


def _add(recording: DecodedRecording, header: Header, content: bytes) -> None:
    if content[:1] == b"S":
        index, t = _SAMPLES.unpack_from(content, 1)
        stream = header.streams[index]
        values = np.frombuffer(content, _sample_type(stream), offset=1 + _SAMPLES.size)
        recording.add(Chunk(stream.name, t, values.reshape(len(stream.channels), -1).astype(np.float64)))
    elif content[:1] == b"M":
        text = content[1 + _MARKER.size :].decode(errors="replace")
        recording.annotate(_MARKER.unpack_from(content, 1)[0], text)


def _read(path: Path, data: Data) -> DecodedRecording:
    recording, first = DecodedRecording(path, "cograw"), None
    at = good = spoilt = 0
    while at >= 0:
        spoilt, good = spoilt + at - good, at
        if header := read_header(data, at):
            first = first or header
            if (header.run, header.streams) != (first.run, first.streams):
                raise CogrigError(f"{path} holds segments of two runs. Join only those of one run.")
            for stream in header.streams:
                recording.declare(stream)
            # The node's clock may have been set in mid-run, so the last word is the best.
            recording.start = datetime.fromtimestamp(header.started, UTC)
            for content, end in _frames(data, at):
                _add(recording, header, content)
                good = end
        at = data.find(_MAGIC, max(good, at + 1))
    if first is None:
        raise ValueError("it has no whole header")
    if spoilt := spoilt + len(data) - good:
        recording.notes.append(f"{spoilt} bytes of it are cut short or damaged, and are read as a gap.")
    return recording


def read_cograw(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if len(data) > len(_NAME) and (version := data[len(_NAME)]) != VERSION:
            raise CogrigError(
                f"{path} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
            )
        try:
            return _read(path, data)
        except (ValueError, IndexError, OverflowError, struct.error) as error:
            raise CogrigError(f"{path} is damaged ({error}). Fetch or copy it again.") from None
