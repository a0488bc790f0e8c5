"""The table of text formats. A format is recognised by its content, never by its name."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.recordings.formats import (
    biosppy,
    brainflow,
    emotiv,
    empatica,
    esense,
    long_table,
    mind_monitor,
    muse_lsl,
    muselab,
    openbci_gui,
    openbci_sd,
    opensignals,
    plain,
    polar,
    rr_list,
    shimmer,
)
from cogrig.recordings.plausibility import checked
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.reader import read_table
from cogrig.recordings.text.sheet import Sheet, open_sheet

TEXT_FORMATS: dict[str, Callable[[Sheet], Layout | None]] = {
    "OpenBCI GUI": openbci_gui.layout,
    "OpenSignals": opensignals.layout,
    "OpenBCI SD card": openbci_sd.layout,
    "BioSPPy": biosppy.layout,
    "Shimmer": shimmer.layout,
    "Emotiv": emotiv.layout,
    "MuseLab": muselab.layout,
    "Mind Monitor": mind_monitor.layout,
    "muse-lsl": muse_lsl.layout,
    "Polar Sensor Logger": polar.layout,
    "eSense": esense.layout,
    empatica.FORMAT: empatica.layout,
    "BrainFlow": brainflow.layout,
    "RR intervals": rr_list.layout,
    "Long table": long_table.layout,
    "CSV": plain.layout,
}
"""Tried in this order."""


def open_text(path: Path, options: ReadOptions) -> Recording:
    sheet = open_sheet(path, options.rate)
    for format, describe in TEXT_FORMATS.items():
        if layout := describe(sheet):
            return checked(read_table(sheet, format, layout, options))
    raise CogrigError(
        f"{path} is not a recording: it has no rows of numbers. Give a table with a row for each sample."
    )
