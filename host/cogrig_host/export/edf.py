"""Streams of one rate as BDF+ or EDF+, a minute at a time.

edfio would write these too, but only from a whole recording in memory, and an outing is gigabytes.
"""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cogrig.cli.terminal import printable
from cogrig.core.files import replacing
from cogrig.core.labels import Meaning, interpret
from cogrig.core.signals import Floats, Kind, Stream, samples_before
from cogrig.dsp.buffers import SampleInlet, hold_over_gaps
from cogrig.recordings import Recording
from cogrig.recordings.recording import Annotation

log = logging.getLogger(__name__)

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_PREFIXES: dict[Kind, str] = {"acceleration": "ACC", "heart_rate": "HR", "pulse": "PPG"}
_POSITION_UNITS = {"speed": "m/s"}
_BLOCK_RECORDS = 60
_WIDEST = 9_999_999.0
_COARSE_UV = 0.5


def _text(value: object, width: int) -> bytes:
    return re.sub(r"[^ -~]", "_", str(value))[:width].ljust(width).encode()


def _number(value: float, rounding: int) -> str:
    """In 8 characters, rounded down (-1), to the nearest (0) or up (1)."""
    rounded = (round, math.ceil, math.floor)[rounding]
    texts = (f"{rounded(value * 10**places) / 10**places:.{places}f}" for places in range(6, -1, -1))
    return next(text for text in texts if len(text) <= 8)


def _record(rate: float) -> tuple[int, str]:
    """Samples and seconds. A whole number of seconds keeps the rate exact."""
    for seconds in range(1, 61):
        if abs(rate * seconds - round(rate * seconds)) < 1e-9 and round(rate * seconds):
            return round(rate * seconds), str(seconds)
    return (samples := math.ceil(rate)), _number(samples / rate, 0)


def _labels(streams: Sequence[Stream]) -> list[tuple[str, str]]:
    """Each channel's label and unit. The label is one from which a reader can tell the kind of signal."""
    found: dict[str, str] = {}
    for stream in streams:
        for name, meaning in zip(
            stream.channels, interpret(stream.channels, [""] * len(stream.channels)), strict=True
        ):
            clear = isinstance(meaning, Meaning) and meaning.kind == stream.kind
            label = name if clear else f"{_PREFIXES.get(stream.kind, stream.kind.upper()[:4])} {name}"
            label = _text(label, 16).decode().strip()
            label = f"{label[:12]} {len(found) + 1}" if label in found else label
            found[label] = _POSITION_UNITS.get(name, "deg") if stream.kind == "position" else stream.unit
    return list(found.items())


def _blocks(
    recording: Recording, streams: Sequence[Stream], rate: float, size: int, total: int
) -> Iterator[Floats]:
    """(channels, samples), with NaN in the gaps."""
    inlets = {stream.name: SampleInlet(rate, len(stream.channels)) for stream in streams}
    for first in range(0, total, size):
        end = min(first + size, total) / rate
        for chunk in recording.read(first / rate, end):
            if chunk.stream in inlets:
                inlets[chunk.stream].put(chunk.t, chunk.samples)
        yield np.vstack([inlet.take(end) for inlet in inlets.values()])


def _survey(blocks: Iterator[Floats], channels: int, rate: float) -> tuple[Floats, Floats, list[Annotation]]:
    """Each channel's least and greatest value, and the stretches in which any channel has none."""
    low, high = np.full(channels, np.nan), np.full(channels, np.nan)
    edges: list[int] = []
    first = 0
    for block in blocks:
        low, high = np.fmin(low, np.fmin.reduce(block, axis=1)), np.fmax(high, np.fmax.reduce(block, axis=1))
        absent = np.isnan(block).any(axis=0)
        edges += (first + np.flatnonzero(np.diff(absent, prepend=len(edges) % 2 == 1))).tolist()
        first += block.shape[1]
    spans = zip(edges[::2], [*edges[1::2], first], strict=False)
    gaps = [Annotation(start / rate, (end - start) / rate, "BAD_gap") for start, end in spans]
    return np.nan_to_num(low).clip(-_WIDEST, _WIDEST - 1), np.nan_to_num(high).clip(-_WIDEST, _WIDEST), gaps


def _notes(annotations: Sequence[Annotation], records: int, seconds: float, offset: float) -> list[bytes]:
    """Each record's own onset, then its share of the annotations. EDF+ lets them stand in any record."""
    share = math.ceil(len(annotations) / records)
    return [
        f"+{offset + i * seconds:.6f}\x14\x14\0".encode()
        + "".join(
            f"{offset + each.t:+.6f}\x15{each.duration:.6f}\x14{printable(each.text)}\x14\0"
            for each in annotations[i * share : (i + 1) * share]
        ).encode()
        for i in range(records)
    ]


def _header(
    columns: Sequence[Sequence[object]],
    width: int,
    start: datetime,
    wearer: str | None,
    records: int,
    seconds: str,
) -> bytes:
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    fixed = (
        (f"{(wearer or 'X').replace(' ', '_')[:70]} X X X", 80),
        (f"Startdate {date} X X cogrig", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(columns) + 1), 8),
        ("BDF+C" if width == 3 else "EDF+C", 44),
        (records, 8),
        (seconds, 8),
        (len(columns), 4),
    )
    sizes = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    table = (_text(column[i], size) for i, size in enumerate(sizes) for column in columns)
    return b"".join(
        [b"\xffBIOSEMI" if width == 3 else b"0       ", *(_text(*each) for each in fixed), *table]
    )


def write_signal(
    path: Path, recording: Recording, streams: Sequence[Stream], start: datetime, wearer: str | None
) -> None:
    """BDF+ if the name ends in `.bdf`. A gap holds the value before it, and is annotated `BAD_gap`."""
    rate, width = streams[0].rate or 0.0, 3 if path.suffix == ".bdf" else 2
    (size, seconds), labels, limit = _record(rate), _labels(streams), 2 ** (8 * width - 1)
    records = max(math.ceil(samples_before(recording.duration, rate) / size), 1)

    def blocks() -> Iterator[Floats]:
        return _blocks(recording, streams, rate, size * _BLOCK_RECORDS, size * records)

    least, greatest, gaps = _survey(blocks(), len(labels), rate)
    ranges = [
        (_number(a, -1), _number(b if b > a else a + 1, 1)) for a, b in zip(least, greatest, strict=True)
    ]
    low, high = np.array(ranges, float).T[:, :, None]
    step = (high - low) / (2 * limit - 1)
    if coarse := [
        s for s, (_, unit) in zip(step.flat, labels, strict=True) if unit == "uV" and s > _COARSE_UV
    ]:
        log.warning(
            "%s has steps of up to %.1f uV.%s", path.name, max(coarse), " BDF is finer." * (width == 2)
        )
    notes = _notes([*recording.annotations(), *gaps], records, float(seconds), start.microsecond / 1e6)
    room = math.ceil(max(map(len, notes)) / width)
    columns = [
        *(
            (label, "", unit, *span, -limit, limit - 1, "", size, "")
            for (label, unit), span in zip(labels, ranges, strict=True)
        ),
        (f"{path.suffix[1:].upper()} Annotations", "", "", -1, 1, -limit, limit - 1, "", room, ""),
    ]
    with replacing(path) as file:
        file.write(_header(columns, width, start, wearer, records, seconds))
        latest, remaining = ((low + high) / 2)[:, 0], iter(notes)
        for block in blocks():
            latest = (block := hold_over_gaps(block, latest))[:, -1]
            counts = (np.rint((block - low) / step) - limit).clip(-limit, limit - 1).astype("<i4")
            for record in np.split(counts, counts.shape[1] // size, axis=1):
                file.write(np.ascontiguousarray(record).view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
                file.write(next(remaining).ljust(room * width, b"\0"))
