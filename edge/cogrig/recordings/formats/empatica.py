"""The Empatica E4's files: a row with the start, a row with the rate, then values. None names its signal."""

from __future__ import annotations

import re
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_text
from cogrig.recordings.channels import Channel
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.folders import files_in
from cogrig.recordings.plausibility import checked
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.text.cells import is_number, number, tidy
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.reader import read_table
from cogrig.recordings.text.sheet import Sheet, open_sheet
from cogrig.recordings.text.timestamps import from_unix, parse_stamp

FORMAT = "Empatica E4"
_MEMBER = re.compile(r"(?:.*[ _.-])?(acc|bvp|eda|hr|ibi|temp|tags)\.(?:csv|tsv|txt)", re.IGNORECASE)
_MOST_TAG_BYTES = 2**20
_SIGNALS = {
    (32.0, 3): [Channel(f"Acc {axis}", "g/64") for axis in "XYZ"],
    (64.0, 1): [Channel("BVP")],
    (4.0, 1): [Channel("EDA", "uS")],
    (1.0, 1): [Channel("HR", "bpm")],
}
"""By rate and number of columns."""


def _start(cell: str) -> datetime | None:
    stamp = parse_stamp(cell)
    if isinstance(stamp, datetime):
        return stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)
    return from_unix(number(cell) or 0)


def _is_temperature(rows: list[list[str]]) -> bool:
    """TEMP.csv is laid out as EDA.csv is, but holds hundredths of a degree and not millionths of a uS."""
    values = [number(row[0]) or 0.0 for row in rows if is_number(row[0])]
    return bool(values) and median(values) > 15 and all(round(value, 2) == value for value in values)


def layout(sheet: Sheet) -> Layout | None:
    top = next((i for i, row in enumerate(sheet.rows) if row and (_start(row[0]) or is_number(row[0]))), None)
    if top is None or not (start := _start(sheet.rows[top][0])):
        return None
    starts = sheet.rows[top]
    if [cell.lower() for cell in starts[1:]] == ["ibi"]:
        channels = {1: Channel("IBI", "s")}
        return Layout(top + 1, channels, time=0, time_unit="s", start=start, times_from_start=True)
    second = next((i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i]), top)
    rates = {number(cell) for cell in sheet.rows[second]}
    if not all(map(_start, starts)) or len(rates) > 1 or len(sheet.rows[second]) != len(starts):
        return None
    rate = rates.pop()
    if rate is None or not 0 < rate < 1e8:
        return None
    unknown = [Channel(f"column {i + 1}", named=False) for i in range(len(starts))]
    signals = _SIGNALS.get((rate, len(starts)), unknown)
    notes = []
    if signals[0].label == "EDA" and _is_temperature(sheet.below(second)):
        signals = [Channel("skin temperature", named=False)]
        notes.append("Its values look like those of TEMP.csv. If it is EDA, pass --channels EDA.")
    return Layout(second + 1, dict(enumerate(signals)), rate=rate, start=start, notes=notes)


def _read_member(path: Path, signal: str, options: ReadOptions) -> DecodedRecording | None:
    """None if it holds no samples, as IBI.csv does when the band found no beats."""
    sheet = open_sheet(path)
    found = layout(sheet)
    if found is None and sum(map(bool, sheet.rows)) > 1:
        raise CogrigError(f"{path} does not begin as an E4's files do. Give the files themselves.")
    if found is None or not sheet.below(found.first - 1):
        return None
    if signal == "eda":
        found = replace(found, channels={0: Channel("EDA", "uS")}, notes=())
    return read_table(sheet, FORMAT, found, options)


def _tags(path: Path) -> list[datetime]:
    """When the band's button was pressed."""
    cells = (tidy(line.strip(' \t,;|"')) for line in read_text(path, _MOST_TAG_BYTES).splitlines())
    return list(filter(None, map(_start, cells)))


def open_download(path: Path, options: ReadOptions) -> Recording:
    """One session as E4 Connect hands it out: a zip, or the folder that it unpacks to."""
    recording = DecodedRecording(path, FORMAT)
    parts: dict[str, DecodedRecording | None] = {}
    tags: list[datetime] = []
    with closing(files_in(path, _MEMBER)) as members:
        for name, file in members:
            signal = _MEMBER.sub(r"\1", file.name).lower()
            if signal in parts:
                raise CogrigError(f"{path} holds more than one E4 session. Give the folder of one.")
            parts[signal] = None
            try:
                if signal == "tags":
                    tags = _tags(file)
                elif signal == "temp":
                    recording.ignored["TEMP"] = "cogrig does not use skin temperature"
                elif part := _read_member(file, signal, options):
                    parts[signal] = part
                else:
                    recording.ignored[signal.upper()] = "it holds no values"
            except CogrigError as error:
                raise CogrigError(str(error).replace(str(file), str(path / name))) from None
    starts = {part: part.start for part in parts.values() if part and part.start}
    if not starts:
        what, remedy = (
            ("a folder", "Give the files in it")
            if path.is_dir()
            else ("an archive or a workbook", "Unpack it, or save it as CSV")
        )
        raise CogrigError(f"{path} is {what}, not a recording, and has no Empatica E4 samples. {remedy}.")
    recording.start = zero = min(starts.values())
    for part, start in starts.items():
        recording.include(part, (start - zero).total_seconds())
    for tag in tags:
        recording.annotate((tag - zero).total_seconds(), "tag")
    return checked(recording)
