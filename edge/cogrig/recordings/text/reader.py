"""Reads a table into a recording, as its format's layout directs."""

from __future__ import annotations

import math
from datetime import timedelta

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_RATE, Floats, Kind
from cogrig.recordings.channels import by_kind, check_channel_count, scales, settle
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.recording import MAX_ANNOTATIONS, MIN_RATE, ReadOptions
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.clocks import SampleCounter, TimeColumn
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.rows import Block, Rows
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.tracks import Track, place

_RAW_EEG_RATE = 50.0


def _marker_text(cell: str) -> str:
    value = number(cell)
    return cell if value is None else "" if not value or math.isnan(value) else f"{value:.15g}"


class _Reading:
    """The state of one pass through a table."""

    def __init__(
        self, recording: DecodedRecording, sheet: Sheet, layout: Layout, options: ReadOptions
    ) -> None:
        self._recording, self._layout = recording, layout
        indices = list(layout.channels)
        meanings = settle(recording, list(layout.channels.values()), options)
        rate, kinds = layout.rate or options.rate, by_kind(meanings)
        self.tracks = [Track(kind, list(names), rate) for kind, names in kinds.items()]
        self._columns = {kind: [indices[i] for i in names.values()] for kind, names in kinds.items()}
        self._meanings = {kind: [meanings[i] for i in names.values()] for kind, names in kinds.items()}
        self._scales: dict[Kind, Floats] = {}
        timed = layout.time is not None and self.tracks
        self.time = TimeColumn(recording, sheet, layout, kinds, rate) if timed else None
        self._counter = SampleCounter(layout.counter_wraps_at, rate)
        self._rows, self._marker = 0, ""
        self.marks: list[tuple[int, str]] = []
        """Each annotation's text, after the number of samples that the first track had before it."""
        marker, coded = layout.marker, layout.marker_is_number
        written = self.time is not None and self.time.written is not None
        numbers = [layout.counter, None if written else layout.time, marker if coded else None]
        texts = [layout.events, layout.running, layout.time if written else None, None if coded else marker]
        self.numbers = sorted({i for i in numbers if i is not None}.union(*self._columns.values()))
        self.texts = [i for i in texts if i is not None]

    def take(self, block: Block, rows: Rows) -> None:
        layout, size = self._layout, len(block.lines)
        stamps = self.time.seconds(block, rows) if self.time else None
        counts = (
            None if layout.counter is None else self._counter.counts(block.numbers[layout.counter], stamps)
        )
        if counts is None and stamps is None:
            counts = self._rows + np.arange(size, dtype=float)
        self._rows += size
        absent = np.zeros(size, bool) if stamps is None else np.isnan(stamps)
        if layout.running is not None:
            absent |= [cell[:1].isalpha() for cell in block.texts[layout.running]]
        for track in self.tracks:
            values = self._values(track.kind, block)
            values[absent] = np.nan
            if track is self.tracks[0] and (marks := self._marks(block)):
                present = np.isfinite(values).any(axis=1)
                before = len(track.samples) + np.cumsum(present) - present
                room = MAX_ANNOTATIONS - len(self.marks)
                self.marks += [(int(before[row]), text[:200]) for row, text in marks[:room]]
            track.add(values, stamps, counts)

    def _values(self, kind: Kind, block: Block) -> Floats:
        values = np.column_stack([block.numbers[i] for i in self._columns[kind]])
        if self._layout.convert:
            values = self._layout.convert(kind, self._columns[kind], values)
        if kind not in self._scales and not np.isnan(values).all():
            self._scales[kind] = scales(self._recording, self._meanings[kind], values)
        return values * self._scales.get(kind, 1.0)

    def _marks(self, block: Block) -> list[tuple[int, str]]:
        marker, events = self._layout.marker, self._layout.events
        marks = (
            [] if events is None else [(row, text) for row, text in enumerate(block.texts[events]) if text]
        )
        if marker is not None:
            cells = np.array(block.texts[marker], object) if marker in block.texts else block.numbers[marker]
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
    rows = Rows(sheet, layout.first, reading.numbers, reading.texts)
    for block in rows:
        reading.take(block, rows)
    recording.notes += rows.notes
    zero = place(reading.tracks, recording, 0.0 if layout.times_from_start else None)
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
    if reading.marks and (timing := (first := reading.tracks[0]).timing):
        times = first.offset + timing.time_of(np.array([row for row, _ in reading.marks]))
        for t, (_, text) in zip(times.tolist(), reading.marks, strict=True):
            recording.annotate(t, text)
    return recording
