"""PhysioNet's WFDB records, through wfdb, with the reference annotations in `.atr` as markers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_head
from cogrig.core.labels import is_numbered
from cogrig.core.signals import Floats
from cogrig.recordings.channels import Channel
from cogrig.recordings.formats import laboratory
from cogrig.recordings.recording import Annotation, ReadOptions, Recording, check_duration

FORMAT = "WFDB"
_HEADER = re.compile(rb"[-\w]+(/\d+[ \t]+\d+.*\n[-\w~]+[ \t]+\d+\n|[ \t]+\d+.*\n[-\w]+\.[A-Za-z]\w*[ \t]+\d)")
"""A record and its first segment, or a record and its first signal's file and format."""
_MICRO = re.compile(rb"/(\xc2?\xb5|\xce\xbc)")
_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "310": 10, "311": 10}


def _lines(header: bytes) -> list[bytes]:
    return [line for line in map(bytes.strip, header.splitlines()) if line and not line.startswith(b"#")]


def is_wfdb(head: bytes) -> bool:
    return _HEADER.match(b"\n".join([*_lines(head)[:2], b""])) is not None


def _channels(path: Path, signals: Any) -> list[Channel]:
    lines, channels = _lines(read_head(path, 2**20))[1:], []
    for i, (label, unit) in enumerate(zip(signals.sig_name, signals.units, strict=True)):
        label = label or f"signal {i + 1}"
        # wfdb drops a micro sign, which would make microvolts volts.
        unit = f"u{unit}" if _MICRO.search(lines[i]) else "" if unit.upper() in ("NU", "ADU") else unit
        channels.append(Channel(label, unit, not is_numbered(label) and not re.search(r"signal \d+$", label)))
    return channels


def _check_files(path: Path, header: Any) -> None:
    for name in dict.fromkeys(header.file_name):
        if name == "~":
            continue
        if not (file := path.parent / name).is_file():
            raise laboratory.missing(path, name)
        own = [i for i, each in enumerate(header.file_name) if each == name]
        bits = sum(_BITS.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in own)
        if file.stat().st_size < (header.sig_len or 0) * bits // 8 + (header.byte_offset[own[0]] or 0):
            raise laboratory.damaged(path, f"{name} holds fewer samples than the header gives")


def _signal_header(wfdb: Any, path: Path, header: Any) -> tuple[Path, Any]:
    """The path and header that describe the signals. For a record in segments, the first segment's."""
    parts = [(path, header)]
    if isinstance(header, wfdb.MultiRecord):
        parts = []
        for name in (name for name in header.seg_name if name != "~"):
            if not (file := path.parent / f"{name}.hea").is_file():
                raise laboratory.missing(path, f"{name}.hea")
            parts.append((file, wfdb.rdheader(str(file.absolute().with_suffix("")))))
    for _, part in parts:
        if len(part.file_name or ()) != part.n_sig or not part.n_sig:
            raise laboratory.damaged(path, "it does not describe each of its signals")
        _check_files(path, part)
    return parts[0]


def _marks(wfdb: Any, path: Path, record: str, rate: float) -> list[Annotation]:
    with laboratory.library_call(path, FORMAT):
        found = wfdb.rdann(record, "atr")
        texts = (
            note.strip("\0") or str(symbol) for note, symbol in zip(found.aux_note, found.symbol, strict=True)
        )
        times = (found.sample / (found.fs or rate)).tolist()
        return [Annotation(t, 0.0, text) for t, text in zip(times, texts, strict=True)]


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    wfdb, recording = laboratory.need("wfdb", path, FORMAT), laboratory.LaboratoryRecording(path, FORMAT)
    if path.suffix != ".hea":
        raise CogrigError(f"{path} is a WFDB header, whose name must end in .hea. Rename it.")
    # wfdb opens files with fsspec, which takes `::` for a chain of URLs and the others for patterns.
    # An absolute path without them is local, and a header can only name files beside itself.
    record = str(path.absolute().with_suffix(""))
    if odd := re.search(r"::|[*?[]", record):
        raise CogrigError(f"{path} has {odd[0]} in its path, which wfdb cannot open. Rename or move it.")
    with laboratory.library_call(path, FORMAT):
        header = wfdb.rdheader(record)
        (described_in, signals), length = _signal_header(wfdb, path, header), header.sig_len
        check_duration(path, (length or 0) / header.fs)

        def blocks(indices: list[int]) -> Iterator[list[Floats]]:
            step = max(laboratory.BLOCK_VALUES // sum(signals.samps_per_frame), 1)
            # Format 8 holds differences, which wfdb sums only from the start of a read.
            whole = not length or "8" in signals.fmt
            for first in [0] if whole else range(0, length, step):
                end = None if whole else min(first + step, length)
                yield wfdb.rdrecord(record, first, end, indices, smooth_frames=False).e_p_signal

        rates = [float(header.fs * count) for count in signals.samps_per_frame]
        recording.decode(_channels(described_in, signals), rates, blocks, options)
        recording.start = header.base_datetime
    if path.with_suffix(".atr").is_file():
        try:
            recording.marks = _marks(wfdb, path, record, header.fs)
        except CogrigError:
            recording.notes.append(f"{path.stem}.atr is damaged, so it has no markers.")
    return recording
