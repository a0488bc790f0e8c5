"""Turns a table's time column into seconds, and its sample counter into a count that never wraps."""

from __future__ import annotations

import math
from collections.abc import Collection
from datetime import datetime, timedelta

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats, Kind
from cogrig.dsp.buffers import hold_over_gaps
from cogrig.recordings.recording import Recording
from cogrig.recordings.text.cells import is_number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.rows import Block, Rows
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import DAY_S, UNITS, WrittenTimes, from_unix, guess_unit, parse_stamp

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class TimeColumn:
    def __init__(
        self, recording: Recording, sheet: Sheet, layout: Layout, kinds: Collection[Kind], rate: float | None
    ) -> None:
        assert layout.time is not None
        self.index = layout.time
        self._recording, self._layout, self._kinds, self._rate = recording, layout, kinds, rate
        self._unit, self._zero, self._latest = layout.time_unit, math.nan, 0.0
        self.origin = layout.start
        """The date and time at 0 s, if known."""
        self.written: WrittenTimes | None = None
        self.damaged = False
        cells = [row[self.index] for row in sheet.below(layout.first - 1) if self.index < len(row)]
        if first := next(filter(None, map(parse_stamp, cells[:10])), None):
            self.written = WrittenTimes(first)
            if isinstance(first, datetime):
                self.origin = first
            elif first[1] < DAY_S:
                self.damaged = True
                recording.notes.append(
                    "Its times have no date or hour, as when a spreadsheet has saved them."
                )
        elif cells and not any(map(is_number, cells)):
            raise CogrigError(
                f"{sheet.path} has times such as {cells[0][:40]!r}, which cogrig cannot read. "
                "Write them in seconds, or as in 2024-05-17T14:03:21.250."
            )

    def seconds(self, block: Block, rows: Rows) -> Floats:
        """NaN for a row that must be left out. A row with an empty cell takes the time before it."""
        if self.written:
            cells = block.texts[self.index]
            times = self.written.seconds(cells)
            bad = [i for i in np.flatnonzero(np.isnan(times)).tolist() if cells[i]]
        else:
            times = self._scaled(block.numbers[self.index])
            bad = block.unreadable.get(self.index, [])
        if np.isnan(times).any():
            times = hold_over_gaps(times[None], np.array([self._latest]))[0]
        self._latest = float(times[-1])
        times[bad] = np.nan
        for i in bad if self.written else ():
            rows.fault(block.lines[i], f"has {str(cells[i])[:40]!r} for a time")
        return times

    def _scaled(self, times: Floats) -> Floats:
        if math.isnan(self._zero) and len(known := times[~np.isnan(times)]):
            self._settle(known)
        if self._unit is None:
            return (times - self._zero) / (self._rate or 1)
        return (times - self._zero) * UNITS[self._unit]

    def _settle(self, times: Floats) -> None:
        self._zero = 0.0 if self._layout.times_from_start else float(times[0])
        guessed = self._unit is None
        self._unit = unit = self._unit or guess_unit(times, self._kinds, self._rate)
        if unit is None:
            if not self._rate:
                raise CogrigError(
                    f"{self._recording.path} has times that rise by 1, which may be milliseconds, a count of "
                    "rows, or one row a second, which is too slow. Pass --rate, for example --rate 1000."
                )
        elif unit == "days" and 20_000 < self._zero < 80_000:
            self.origin = _SPREADSHEET_EPOCH + timedelta(self._zero)
        elif date := from_unix(self._zero * UNITS[unit]):
            self.origin = self.origin or date
        elif guessed and unit != "s" and not self._rate:
            self._recording.notes.append(f"Its times have no unit, and by their steps are in {unit}.")


class SampleCounter:
    def __init__(self, wraps_at: int | None, rate: float | None) -> None:
        self._wraps_at, self._rate = wraps_at, rate
        self._step: float | None = None
        self._latest, self._stamp, self._count = math.nan, math.nan, -1.0

    def counts(self, values: Floats, stamps: Floats | None) -> Floats | None:
        """None if the column does not behave as a counter."""
        steps = np.diff(values, prepend=self._latest)
        if self._wraps_at:
            steps %= self._wraps_at
        if self._step is None:
            # A Cyton with a Daisy numbers its samples in twos.
            self._step = next((step for step in (1, 2) if np.sum(steps == step) > 0.7 * (len(steps) - 1)), 0)
        if not self._step:
            return None
        steps = np.fmax(np.ceil(steps / self._step), 1)
        if stamps is not None and self._rate and self._wraps_at:
            # A jump to 0 is a restart, so its size says nothing of how much was lost.
            elapsed = np.fmax(np.rint(np.diff(stamps, prepend=self._stamp) * self._rate), 2)
            steps = np.where(values == 0, np.minimum(steps, elapsed), steps)
            self._stamp = float(stamps[-1])
        counts: Floats = self._count + np.cumsum(steps)
        self._latest, self._count = float(values[-1]), float(counts[-1])
        return counts
