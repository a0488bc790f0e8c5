"""RR intervals with no header, one a line, as from Elite HRV or for Kubios. Each may follow its time."""

from __future__ import annotations

import numpy as np

from cogrig.core.signals import Floats
from cogrig.recordings.channels import Channel
from cogrig.recordings.formats.plain import find_header, stated_rate
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet

_FEWEST = 8
_SHORTEST_S, _LONGEST_S = 0.25, 2.2


def _are_intervals(seconds: Floats) -> bool:
    """Whether they have the size of heartbeats, and vary as those do: a little, and from one to the next.

    A sampled wave of that size is smooth, so its steps change far less than the steps themselves.
    """
    if np.mean((seconds > _SHORTEST_S) & (seconds < _LONGEST_S)) < 0.9:
        return False
    steps = np.diff(seconds)
    usual = np.mean(np.abs(steps)) / np.median(seconds)
    return bool(0.001 < usual < 0.3 and np.std(np.diff(steps)) > 0.7 * np.std(steps))


def layout(sheet: Sheet) -> Layout | None:
    first = sheet.first_values
    if first is None or sheet.value_columns not in ([0], [0, 1]):
        return None
    headings, _, _ = find_header(sheet, first)
    # A heading says what the column is, but a title is a sentence.
    if any(0 < len(heading.split()) < 4 for heading in headings) or stated_rate(sheet, first):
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
