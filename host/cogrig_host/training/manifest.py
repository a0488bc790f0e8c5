"""A manifest: the CSV file that tells `train` and `evaluate` which stretch of a recording has which label.

Only `file` and `label` are required.

- `file` is a recording, relative to the manifest. Neighbouring rows that differ only in their file, and hold
  different kinds of signal, are taken as recorded at the same time.
- `label` is one of 2 to 64 names. A wearer's first `low` or `rest` row on each day is the baseline, up to 60
  s of it. If that row is under 20 s long, the next is added. Without such labels, the lowest label serves.
  Where each of a day's files holds both rest and load, each file has its own baseline.
- `wearer` and `day` are names. Days are ordered by number or ISO date, and otherwise as they are listed.
- `start` and `end` count from the start of the recording, as in `90`, `90000 ms`, `0:01:30` or `PT1M30S`. The
  heading may carry the unit, as in `end (ms)`.
- `rate`, `channels`, `unit` and `device` say how to read this file, in place of `--rate`, `--channels`,
  `--unit` and `--as`. Spaces may separate the channels.
- `workload` is a number that places the label on the score from 0 to 1. Without it, the greater of `verbal`
  and `spatial` does so. Without those, labels are evenly spaced. They are ordered by meaning if all are words
  such as `low`, `medium` and `high`, and otherwise as the rows are.
- `verbal` and `spatial` are ratings for `gauges`, on any scale, such as the wearer's own. Without them there
  is one gauge, for `workload`.
- `interval` is the task's stimulus interval in seconds, to which `gauges` fits its blocks.

For `gauges`, empty `verbal`, `spatial` and `interval` cells are filled by label from a table of conditions.
`cogrig_host/training/conditions.csv` has the paper's ten, and `--conditions` takes an edited copy.

For `evaluate --method rest_load`, the labels are `rest` (eyes closed), `easy` and `hard`, and optionally
`fixation` before each task. With only one task, the first minute of rest is the baseline, and the remainder
is the easy task. Without `fixation`, TDI1 uses the mean of the rest.

Cells are separated by commas, semicolons or tabs. The file is UTF-8, UTF-16 or Windows-1252, and at most 1
MiB. A last line that is cut off is left out, with a warning.
"""

from __future__ import annotations

import logging
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.montage import electrode
from cogrig.recordings import ReadOptions, check_usable
from cogrig.recordings.captures import capture_reader
from cogrig.recordings.recording import NO_OPTIONS
from cogrig_host.training import ratings
from cogrig_host.training.labels import KNOWN_ORDER, REST_LABELS, label_rank
from cogrig_host.training.segments import Segment, recording
from cogrig_host.training.table import Row, read_table

log = logging.getLogger(__name__)

MAX_LABELS = 64
_COLUMNS = (
    "file",
    "label",
    "wearer",
    "day",
    "start",
    "end",
    "workload",
    "rate",
    "channels",
    "unit",
    "device",
    *ratings.COLUMNS,
)


@dataclass(frozen=True)
class Dataset:
    segments: tuple[Segment, ...]
    levels: dict[str, float]
    """Each label's place on the 0-1 score, lowest first."""

    @property
    def wearers(self) -> list[str]:
        return list(dict.fromkeys(segment.wearer for segment in self.segments))

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(path for segment in self.segments for path in segment.files))


def read_manifest(
    path: Path,
    wearer: str | None = None,
    only: Sequence[str] = (),
    mains: int | None = None,
    conditions: Path | None = None,
    options: ReadOptions = NO_OPTIONS,
) -> Dataset:
    """`conditions` is a table to use in place of the nominal one. `options` serve rows with none."""
    rows = read_table(path, required=("file", "label"))
    if not rows:
        raise CogrigError(f"{path} has no rows. Add a line for each recording.")
    for column in rows[0].cells.keys() - {"", *_COLUMNS}:
        log.warning("%s", f"Column {column!r} of {path} is not used. {suggestion(column, _COLUMNS)}".strip())
    rows = ratings.with_conditions(_unify_names(rows), conditions)
    if wearer is not None:
        known = dict.fromkeys(row.text("wearer") for row in rows)
        rows = [row for row in rows if _key(row.text("wearer")) == _key(wearer)]
        if not rows:
            raise CogrigError(f"{path} has no wearer {wearer!r}. Choose from: {', '.join(known)}.")
    levels = _levels(rows, path)
    notes: dict[str, dict[Path, None]] = defaultdict(dict)
    segments = _join_simultaneous(_segment(row, path.parent, levels, options, notes) for row in rows)
    _check_names(segments, only)
    for note, (file, *others) in notes.items():
        log.warning("%s%s: %s", file, f" and {len(others)} more" if others else "", note)
    return Dataset(tuple(replace(s, only=tuple(only), mains=mains) for s in segments), levels)


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _unify_names(rows: list[Row]) -> list[Row]:
    """Names that differ only in case, Unicode form or a full stop are one name, spelt as it first was."""
    spelling: dict[tuple[str, str], str] = {}
    if {_key(row.text("label")) for row in rows} == {"low", "high"}:
        spelling = {("label", "low"): "low", ("label", "high"): "high"}
    named = ("label", "wearer", "day")
    for column in named:
        blank = [row for row in rows if not row.text(column)]
        if blank and (column == "label" or len(blank) < len(rows)):
            raise CogrigError(f"{blank[0].place} has no {column}. Fill it in, or remove the line.")
    return [
        replace(
            row,
            cells=row.cells | {c: spelling.setdefault((c, _key(row.text(c))), row.text(c)) for c in named},
        )
        for row in rows
    ]


def _channels(text: str) -> tuple[str, ...]:
    """Names between commas, semicolons or bars; failing those, between spaces."""
    names = re.split("[,;|]", text) if re.search("[,;|]", text) else text.split()
    return tuple(filter(None, map(str.strip, names)))


def _segment(
    row: Row, folder: Path, levels: dict[str, float], options: ReadOptions, notes: dict[str, dict[Path, None]]
) -> Segment:
    """`notes` gathers what is assumed in reading, with the files of which it is."""
    if not row.text("file"):
        raise CogrigError(f"{row.place} has no file. Fill it in, or remove the line.")
    file = folder / row.text("file").replace("\\", "/")
    rate, channels, unit = row.number("rate"), _channels(row.text("channels")), row.text("unit")
    try:
        rate = options.rate if rate is None else rate
        reader = capture_reader(row.text("device")) or options.reader
        options = ReadOptions(rate, channels or options.channels, unit or options.unit, reader)
        check_usable(opened := recording(file, options))
    except CogrigError as error:
        raise CogrigError(f"{row.place}: {error}") from None
    for note in opened.notes:
        notes[note][file] = None
    duration = opened.duration
    start, end = row.seconds("start") or 0.0, row.seconds("end")
    end = duration if end is None else end
    if not 0 <= start < min(end, duration) or end > duration + 1:
        raise CogrigError(
            f"{row.place}: {start:g} to {end:g} s is not a stretch of {file.name}, which is "
            f"{duration:g} s long. Give start and end in seconds."
        )
    label, wearer, day = (row.text(column) for column in ("label", "wearer", "day"))
    rated = tuple(({"workload": levels[label]} | ratings.ratings(row)).items())
    segment = Segment((file,), label, wearer, day, start, min(end, duration), options=(options,))
    return replace(segment, ratings=rated, interval=ratings.interval(row))


def _join_simultaneous(segments: Iterable[Segment]) -> list[Segment]:
    """Neighbouring rows that differ only in their file, and hold different kinds of signal, are one."""
    joined: list[Segment] = []
    for segment in segments:
        last = joined[-1] if joined else None
        alike = last and replace(segment, files=last.files, options=last.options, end=last.end) == last
        if last and alike and not _kinds(last) & _kinds(segment):
            files, options = last.files + segment.files, last.options + segment.options
            joined[-1] = replace(last, files=files, options=options, end=max(last.end, segment.end))
        else:
            joined.append(segment)
    return joined


def _kinds(segment: Segment) -> set[str]:
    return {stream.kind for stream in segment.source().streams}


def _check_names(segments: Sequence[Segment], only: Sequence[str]) -> None:
    streams = [stream for segment in segments for stream in segment.source().streams] if only else []
    known = dict.fromkeys(name for stream in streams for name in (stream.kind, *stream.channels))
    for name in only:
        if (electrode(name) or name).lower() not in map(str.lower, known):
            raise CogrigError(f"No recording has {name!r}. Give --only some of: {', '.join(known)}.")


def _levels(rows: Sequence[Row], path: Path) -> dict[str, float]:
    """From `workload`; else the greater of `verbal` and `spatial`; else well-known names; else row order."""
    given: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        given[row.text("label")] += [] if (rating := row.number("workload")) is None else [rating]
    labels = list(given)
    if len(labels) < 2:
        raise CogrigError(
            f"{path} has only one label, {labels[0]!r}. Add recordings of another level of load."
        )
    if len(labels) > MAX_LABELS:
        raise CogrigError(f"{path} has {len(labels)} labels, and the limit is {MAX_LABELS}. Merge some.")
    greater = {row.text("label"): max(ratings.ratings(row).values(), default=math.nan) for row in rows}
    if all(given.values()):
        values = {label: fmean(given[label]) for label in labels}
    elif any(given.values()):
        unrated = next(label for label in labels if not given[label])
        raise CogrigError(
            f"{path} gives no workload for label {unrated!r}. Give one for every label, or none."
        )
    elif not math.isnan(sum(greater.values())) and len(set(greater.values())) > 1:
        values = greater
    else:
        if all(label.lower() in KNOWN_ORDER for label in labels):
            labels.sort(key=label_rank)
        else:
            labels.sort(key=lambda label: (label.lower() not in REST_LABELS, label.lower() == "high"))
        values = {label: float(i) for i, label in enumerate(labels)}
    low, high = min(values.values()), max(values.values())
    if low == high:
        raise CogrigError(f"{path} gives every label the same workload. Give higher load a higher number.")
    return {label: (values[label] - low) / (high - low) for label in sorted(values, key=values.__getitem__)}
