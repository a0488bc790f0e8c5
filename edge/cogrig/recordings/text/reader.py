"""Reads a table into a recording, as its format's layout directs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning
from cogrig.core.signals import MAX_RATE, Floats
from cogrig.recordings.channels import by_kind, check_channel_count, scales, settle
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.recording import MAX_ANNOTATIONS, MIN_RATE, ReadOptions
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.clocks import SampleCounter, TimeColumn
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.rows import Block, Rows
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.tracks import Track, place, side_by_side

_RAW_EEG_RATE = 50.0


def _marker_text(cell: str) -> str:
    value = number(cell)
    return cell if value is None else "" if not value or math.isnan(value) else f"{value:.15g}"


@dataclass
class _Part:
    """The columns that fill one track."""

    track: Track
    key: str
    columns: list[int]
    meanings: list[Meaning]
    scales: Floats | None = None


class _Reading:
    """The state of one pass through a table."""

    def __init__(
        self, recording: DecodedRecording, sheet: Sheet, layout: Layout, options: ReadOptions
    ) -> None:
        self._recording, self._layout = recording, layout
        meanings = settle(recording, list(layout.channels.values()), options)
        rate, kinds = layout.rate or options.rate, by_kind(meanings)
        places = [layout.keyed.get(i, ("", i)) for i in layout.channels]
        self._parts: list[_Part] = []
        for kind, names in kinds.items():
            for key in dict.fromkeys(places[i][0] for i in names.values()):
                own = {name: i for name, i in names.items() if places[i][0] == key}
                track = Track(kind, list(own), rate if layout.rate_of in (None, kind) else None)
                columns = [places[i][1] for i in own.values()]
                self._parts.append(_Part(track, key, columns, [meanings[i] for i in own.values()]))
        self.tracks = [part.track for part in self._parts]
        self.only = None if layout.key is None else (layout.key, {part.key for part in self._parts})
        timed = layout.time is not None and self.tracks
        self.time = TimeColumn(recording, sheet, layout, kinds, rate) if timed else None
        self._counter = SampleCounter(layout.counter_wraps_at, rate)
        self._rows, self._marker, self.invalid = 0, "", 0
        self.marks: list[tuple[int, str]] = []
        """Each annotation's text, after the number of samples that the first track had before it."""
        marker, coded = layout.marker, layout.marker_is_number
        written = self.time is not None and self.time.written is not None
        numbers = [
            layout.counter,
            layout.invalid,
            None if written else layout.time,
            marker if coded else None,
        ]
        texts = [layout.events, layout.running, layout.time if written else None, None if coded else marker]
        self.numbers = sorted({i for i in numbers if i is not None}.union(*(p.columns for p in self._parts)))
        self.texts = [i for i in (*texts, layout.key) if i is not None]

    def take(self, block: Block, rows: Rows) -> None:
        layout, size = self._layout, len(block.lines)
        stamps = self.time.seconds(block, rows) if self.time else None
        counts = (
            None if layout.counter is None else self._counter.counts(block.numbers[layout.counter], stamps)
        )
        if counts is None and stamps is None and layout.key is None:
            counts = self._rows + np.arange(size, dtype=float)
        self._rows += size
        absent = np.zeros(size, bool) if stamps is None else np.isnan(stamps)
        if layout.running is not None:
            absent |= np.char.isalpha(block.texts[layout.running].astype("U1"))
        if layout.invalid is not None:
            absent |= (invalid := np.abs(block.numbers[layout.invalid]) > 0)
            self.invalid += int(invalid.sum())
        keys = None if layout.key is None else np.char.lower(block.texts[layout.key])
        for part in self._parts:
            track = part.track
            values = self._values(part, block, absent if keys is None else absent | (keys != part.key))
            if track is self.tracks[0] and (marks := self._marks(block)):
                present = np.isfinite(values).any(axis=1)
                before = len(track.samples) + np.cumsum(present) - present
                room = MAX_ANNOTATIONS - len(self.marks)
                self.marks += [(int(before[row]), text) for row, text in marks[:room]]
            track.add(values, stamps, counts)

    def _values(self, part: _Part, block: Block, absent: NDArray[np.bool_]) -> Floats:
        values = np.array([block.numbers[i] for i in part.columns]).T
        if self._layout.convert:
            values = self._layout.convert(part.track.kind, part.columns, values)
        if absent.any():
            values[absent] = np.nan
        if part.scales is None and not np.isnan(values).all():
            part.scales = scales(self._recording, part.meanings, values)
        return values if part.scales is None or (part.scales == 1).all() else values * part.scales

    def _marks(self, block: Block) -> list[tuple[int, str]]:
        marker, events = self._layout.marker, self._layout.events
        marks = []
        if events is not None:
            texts = block.texts[events]
            marks = [(row, str(texts[row])) for row in np.flatnonzero(texts != "").tolist()]
        if marker is not None:
            cells = block.texts[marker] if marker in block.texts else np.nan_to_num(block.numbers[marker])
            for row in [0, *(np.flatnonzero(cells[1:] != cells[:-1]) + 1).tolist()]:
                text = _marker_text(str(cells[row]))
                marks += [(row, text)] if text and text != self._marker else []
                self._marker = text
        return marks


def _check_raw(recording: DecodedRecording, remedy: str, damaged: bool) -> None:
    for stream in recording.streams:
        if stream.kind == "eeg" and stream.rate and stream.rate < _RAW_EEG_RATE:
            pace = "one row a second" if abs(stream.rate - 1) < 0.1 else f"{stream.rate:.2g} rows a second"
            times = ", and a spreadsheet has damaged its times" if damaged else ""
            raise CogrigError(
                f"{recording.path} has {pace} ({stream.rate:.2g} Hz), a rate too low to be raw EEG"
                f"{times}. {remedy}"
            )


def read_table(sheet: Sheet, format: str, layout: Layout, options: ReadOptions) -> DecodedRecording:
    recording = DecodedRecording(sheet.path, format)
    check_channel_count(recording, len(layout.channels))
    if layout.rate is not None and not MIN_RATE <= layout.rate <= MAX_RATE:
        raise CogrigError(
            f"{sheet.path} states a rate of {layout.rate:g} Hz, outside {MIN_RATE:g} to {MAX_RATE:.0f} Hz. "
            "Check its header."
        )
    recording.notes += layout.notes
    reading = _Reading(recording, sheet, layout, options)
    recording.ignored |= layout.ignored
    if not reading.tracks:
        return recording
    rows = Rows(sheet, layout.first, reading.numbers, reading.texts, reading.only, layout.decode)
    for block in rows:
        reading.take(block, rows)
    recording.notes += rows.notes
    if reading.invalid:
        recording.notes.append(
            f"The device marks {reading.invalid} of its rows as invalid. They are left out."
        )
    tracks = reading.tracks if layout.key is None else side_by_side(reading.tracks)
    zero = place(tracks, recording, 0.0 if layout.times_from_start else None)
    if not recording.streams:
        raise CogrigError(
            f"{sheet.path} holds no samples. Check that the recording ran, and export it again."
        )
    if layout.if_slow:
        _check_raw(recording, layout.if_slow, bool(reading.time and reading.time.damaged))
    if options.rate and layout.rate and options.rate != layout.rate:
        recording.notes.append("It has a rate of its own, so --rate is not used.")
    origin = reading.time.origin if reading.time else layout.start
    if origin and 1900 < origin.year < 3000 and abs(zero) < 1e9:
        recording.start = origin + timedelta(seconds=zero)
    if reading.marks and (timing := (first := tracks[0]).timing):
        times = first.offset + timing.time_of(np.array([row for row, _ in reading.marks]))
        for t, (_, text) in zip(times.tolist(), reading.marks, strict=True):
            recording.annotate(t, text)
    return recording
