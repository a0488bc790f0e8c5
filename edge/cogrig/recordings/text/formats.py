"""The table of text formats. A format is recognised by its content, never by its name."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.recordings.formats import (
    brainflow,
    empatica,
    esense,
    mind_monitor,
    muse_lsl,
    openbci_gui,
    opensignals,
    plain,
    polar,
)
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.reader import read_table
from cogrig.recordings.text.sheet import Sheet, open_sheet

TEXT_FORMATS: dict[str, Callable[[Sheet], Layout | None]] = {
    "OpenBCI GUI": openbci_gui.layout,
    "OpenSignals": opensignals.layout,
    "Mind Monitor": mind_monitor.layout,
    "muse-lsl": muse_lsl.layout,
    "Polar Sensor Logger": polar.layout,
    "eSense": esense.layout,
    empatica.FORMAT: empatica.layout,
    "BrainFlow": brainflow.layout,
    "CSV": plain.layout,
}
"""Tried in this order."""


def open_text(path: Path, options: ReadOptions) -> Recording:
    sheet = open_sheet(path)
    for format, describe in TEXT_FORMATS.items():
        if layout := describe(sheet):
            return read_table(sheet, format, layout, options)
    raise CogrigError(
        f"{path} is not a recording: it has no rows of numbers. Give a table with a row for each sample."
    )
