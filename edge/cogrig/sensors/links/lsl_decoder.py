"""Turns an LSL stream's blocks into samples in cogrig's units, and markers. Nothing here does I/O.

A missing unit is judged from the size of the first samples, and the rig prints what it chose.

Markers come from string streams, from numeric marker streams, and from a trigger channel inside a signal,
which marks the start of each code other than 0.

Times are the source's stamps with LSL's clock correction. If they are far from the present, as Unix times
are, the rig uses arrival times and says so.
"""

from __future__ import annotations

import logging
import math

import msgspec
import numpy as np

from cogrig.core.labels import scale_of, unit_by_size
from cogrig.core.signals import UNITS, Floats
from cogrig.sensors.decoding import Event, Marks, Samples, table
from cogrig.sensors.links.lsl import Block
from cogrig.sensors.links.lsl_channels import Layout, Signal

log = logging.getLogger(__name__)

_LONGEST_GAP_S, _LONGEST_MARKER = 10.0, 1000
_EXACT = 0.002
"""Of a step. Only stamps that were computed from a sample counter are this regular."""
_MARKERS_PER_S, _MOST_AT_ONCE = 100, 500


class Scaler:
    """Converts one signal. Channels without a unit are unknown until their size has shown it."""

    def __init__(self, label: str, signal: Signal) -> None:
        self._label, self.signal = label, signal
        self._scales: Floats = np.array([each or np.nan for each in signal.scales])[:, None]
        self._first: Floats | None = np.zeros((len(signal.columns), 0))
        # An ECG's size shows only with a beat.
        self._enough = math.ceil((signal.rate or 1) * (2 if signal.kind == "ecg" else 0.5))

    def __call__(self, values: Floats) -> Floats:
        values = values[list(self.signal.columns)]
        values[~(np.abs(values) < 1e15)] = np.nan
        if self._first is not None:
            self._first = first = np.hstack([self._first, values])
            if first.shape[1] >= self._enough and not self._judge(first):
                self._first = first[:, :0]
                # Flat is flat in any unit.
                return values * np.nan_to_num(self._scales, nan=1.0)
        return values * self._scales

    def _judge(self, first: Floats) -> bool:
        kind, bare = self.signal.kind, np.isnan(self._scales[:, 0])
        judged = first[bare] if bare.any() else first * self._scales
        judged = judged[np.isfinite(judged).any(axis=1)]
        judged = judged[:, np.isfinite(judged).all(axis=0)]
        if judged.size:
            moving = np.ptp(judged, axis=1) > 0
            judged = judged[moving] if kind in ("eeg", "ecg", "eog") else judged
        if not judged.size:
            return False
        unit = unit_by_size(kind, judged.T)
        if bare.any():
            self._scales[bare] = scale_of(kind, unit or "") or 1.0
            text = f"Its {kind} has no unit, and by its size is in {unit or UNITS[kind]}. Set unit if not."
            log.warning("%s: %s", self._label, text)
        elif unit:
            log.warning(
                "%s: The size of its %s does not fit its unit. Set unit to the true one.", self._label, kind
            )
        self._first = None
        return True


class GapFinder:
    """Numbers samples, skipping those that the stamps show to be lost.

    Stamps that jitter cannot tell a loss from a delay. The node's clock fit finds such a stream's losses.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._next = rate, 0
        self._stamps: Floats = np.zeros(0)

    def __call__(self, stamps: Floats) -> list[tuple[int, slice]]:
        """Each run of consecutive samples: the number of its first, and its place."""
        count, cuts, lost = len(stamps), [0], [0]
        recent, known = np.concatenate([self._stamps, stamps]), len(self._stamps) >= self._rate > 0
        self._stamps = recent[-math.ceil(2 * self._rate + 1) :]
        steps = np.diff(recent) * self._rate
        if known and steps[-count:].max() > 1.5 and abs((usual := np.median(steps)) - 1) < 0.05:
            slots = np.round(steps / usual)
            if (np.abs(steps / usual - slots) < _EXACT * slots).all():
                new = slots[-count:] - 1
                for i in np.flatnonzero((new > 0) & (new < _LONGEST_GAP_S * self._rate)).tolist():
                    cuts.append(i)
                    lost.append(int(new[i]))
        found = []
        for start, end, skipped in zip(cuts, [*cuts[1:], count], lost, strict=True):
            self._next += skipped
            found += [(self._next, slice(start, end))] if end > start else []
            self._next += end - start
        return found


class LslDecoder:
    def __init__(self, label: str, layout: Layout) -> None:
        self._label, self._layout = label, layout
        self._scalers = [Scaler(label, each) for each in layout.signals]
        self._rate = (layout.signals[0].rate or 0) if layout.signals else layout.description.rate
        self._gaps = GapFinder(self._rate)
        self._codes = [""] * max(len(layout.triggers), 1)
        self._allowed, self._allowed_at, self._dropped = float(_MOST_AT_ONCE), -math.inf, 0

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        block, layout = msgspec.msgpack.decode(data, type=Block), self._layout
        if not block.stamps:
            return [Marks([])]
        stamps = np.nan_to_num(block.stamps, posinf=0, neginf=0).clip(-1e15, 1e15)
        times = block.end + (stamps - stamps[-1])
        times = np.where(np.abs(times - block.end) < 3600, times, block.end).tolist()
        if block.texts:
            return [self._marks(block.end, list(zip(times, block.texts, strict=True)))]
        values = table(block.values, "<f8", len(layout.description.channels))
        if not layout.signals:
            texts = _codes(values, keep_zero=not self._rate)
            return [
                self._marks(
                    block.end,
                    self._changes(0, times, texts) if self._rate else list(zip(times, texts, strict=True)),
                )
            ]
        events: list[Event] = []
        scaled = [(each.signal.kind, each(values)) for each in self._scalers]
        for index, part in self._gaps(stamps):
            # The stream states its rate, so its samples need not wait for that to be measured.
            wrap = 2 if self._rate == layout.description.rate else 1
            events += [Samples(kind, index, each[:, part], wrap) for kind, each in scaled]
        marks = [
            mark
            for place, column in enumerate(layout.triggers)
            for mark in self._changes(place, times, _codes(values[[column]], keep_zero=False))
        ]
        return [*events, self._marks(block.end, marks)] if marks else events

    def _changes(self, place: int, times: list[float], texts: list[str]) -> list[tuple[float, str]]:
        """A sampled trigger holds its code for a while, and marks only where that begins."""
        before, self._codes[place] = [self._codes[place], *texts], texts[-1]
        return [(t, text) for t, text, last in zip(times, texts, before, strict=False) if text != last]

    def _marks(self, now: float, marks: list[tuple[float, str]]) -> Marks:
        marks = [(t, text.strip()[:_LONGEST_MARKER]) for t, text in marks if text.strip()]
        self._allowed = min(self._allowed + max(now - self._allowed_at, 0) * _MARKERS_PER_S, _MOST_AT_ONCE)
        kept = marks[: int(self._allowed)]
        self._allowed, self._allowed_at = self._allowed - len(kept), max(now, self._allowed_at)
        before, self._dropped = self._dropped, self._dropped + len(marks) - len(kept)
        if self._dropped.bit_length() > before.bit_length():
            text = (
                f"It sends over {_MARKERS_PER_S} markers a second, and {self._dropped} are left out so far."
            )
            log.warning("%s: %s", self._label, text)
        return Marks(kept)


def _codes(values: Floats, keep_zero: bool) -> list[str]:
    """Each sample of (channels, samples) as a marker's text; empty if it marks nothing."""
    marking = (np.isfinite(values) & (keep_zero | (values != 0))).any(axis=0)
    texts = [""] * len(marking)
    for i in np.flatnonzero(marking):
        texts[i] = " ".join(f"{each:.15g}" for each in values[:, i])
    return texts
