"""RR intervals with no header, one a line, as from Elite HRV or for Kubios. Each may follow its time."""

from __future__ import annotations

import re

import numpy as np

from cogrig.core.labels import split_unit
from cogrig.core.signals import Floats
from cogrig.recordings.channels import Channel
from cogrig.recordings.formats.plain import find_header, is_signal, stated_rate
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet

_INTERVALS = re.compile("nni?|intervals?|ms|s", re.IGNORECASE)
_FEWEST, _BREATH_BEATS = 8, 12
_SHORTEST_S, _LONGEST_S = 0.25, 2.2


def _are_intervals(seconds: Floats) -> bool:
    """Whether they have the size of heartbeats, and vary as those do: a little, and from one to the next."""
    if np.mean((seconds > _SHORTEST_S) & (seconds < _LONGEST_S)) < 0.9:
        return False
    steps = np.diff(seconds)
    if not 0.001 < np.mean(np.abs(steps)) / np.median(seconds) < 0.3:
        return False
    # A sampled wave is smooth, or repeats over more values than a breath has beats.
    smooth = np.std(np.diff(steps)) < 0.7 * np.std(steps)
    likeness = np.correlate(steps, steps, "full")[len(steps) - 1 :] / (steps @ steps)
    repeats = len(steps) > 100 and likeness[_BREATH_BEATS:].max() > max(
        likeness[2:_BREATH_BEATS].max() + 0.15, 0.45
    )
    # Skin conductance drifts as well, but is not in whole milliseconds or 1024ths of a second.
    whole = any(np.allclose(ticks, np.rint(ticks), 0, 0.06) for ticks in (seconds * 1000, seconds * 1024))
    drifts = not whole and np.std(steps) < max(0.5 * np.std(seconds), 0.01 * np.median(seconds))
    return not (smooth or repeats or drifts)


def _names_a_column(heading: str) -> bool:
    """A signal or a single word does. Anything else is a title."""
    label = split_unit(heading)[0]
    return is_signal(label) or (label.isalnum() and number(label) is None and not _INTERVALS.fullmatch(label))


def layout(sheet: Sheet) -> Layout | None:
    first = sheet.first_values
    if first is None or sheet.value_columns not in ([0], [0, 1]):
        return None
    headings, _, _ = find_header(sheet, first)
    if any(map(_names_a_column, headings)) or stated_rate(sheet, first):
        return None
    width = len(sheet.value_columns)
    table = np.array(
        [[number(c) or np.nan for c in row] for row in sheet.below(first - 1) if len(row) == width]
    )
    if len(table) < _FEWEST:
        return None
    last = table[np.isfinite(table[:, -1]), -1]
    unit, scale = ("ms", 1e-3) if len(last) and np.median(last) > 20 else ("s", 1.0)
    if len(last) < _FEWEST or not _are_intervals(last * scale):
        return None
    channels = {width - 1: Channel("RR", unit, named=False)}
    if width == 1:
        # Only a sampled signal has a rate.
        return None if sheet.given_rate else Layout(first, channels)
    for time_unit, seconds in (("s", 1.0), ("ms", 1e-3)):
        if np.mean(np.abs(np.diff(table[:, 0]) * seconds - table[1:, 1] * scale) < 0.01) > 0.8:
            return Layout(first, channels, time=0, time_unit=time_unit)
    return None
