"""File readers. A format is recognised by its content, never by its name."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import is_text, read_head
from cogrig.core.signals import Source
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
from cogrig.recordings.formats.cograw import is_cograw, read_cograw
from cogrig.recordings.formats.edf import EdfRecording
from cogrig.recordings.formats.edf_header import is_edf
from cogrig.recordings.formats.xdf import read_xdf
from cogrig.recordings.formats.xdf_chunks import is_xdf
from cogrig.recordings.mne_raw import MneRecording
from cogrig.recordings.recording import NO_OPTIONS, ReadOptions, Recording
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.reader import read_table
from cogrig.recordings.text.sheet import Sheet, open_sheet
from cogrig.recordings.views import MergedSource

__all__ = [
    "NO_OPTIONS",
    "ReadOptions",
    "Recording",
    "as_one_source",
    "as_stretches",
    "check_usable",
    "open_recording",
    "open_stretches",
    "open_together",
]

log = logging.getLogger(__name__)

BINARY_FORMATS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, ReadOptions], Recording]], ...] = (
    (is_edf, EdfRecording),
    (is_xdf, read_xdf),
    (is_cograw, read_cograw),
)
TEXT_FORMATS: dict[str, Callable[[Sheet], Layout | None]] = {
    "OpenBCI GUI": openbci_gui.layout,
    "OpenSignals": opensignals.layout,
    "Mind Monitor": mind_monitor.layout,
    "muse-lsl": muse_lsl.layout,
    "Polar Sensor Logger": polar.layout,
    "eSense": esense.layout,
    "Empatica E4": empatica.layout,
    "BrainFlow": brainflow.layout,
    "CSV": plain.layout,
}
"""Tried in this order."""
_PACKED = (b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")

Tell = Callable[[str], object]


def open_recording(path: Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    head = read_head(path, 4096)
    for recognises, reader in BINARY_FORMATS:
        if recognises(head):
            return reader(path, options)
    if options.reader:
        return options.reader(path, options)
    if head.startswith(_PACKED):
        raise CogrigError(
            f"{path} is an archive or a workbook, not a recording. Unpack it, or save it as CSV."
        )
    if is_text(head):
        sheet = open_sheet(path)
        for format, describe in TEXT_FORMATS.items():
            if layout := describe(sheet):
                return read_table(sheet, format, layout, options)
        raise CogrigError(
            f"{path} is not a recording: it has no rows of numbers. Give a table with a row for each sample."
        )
    cause = "is not a recording that cogrig reads" if head else "is empty"
    raise CogrigError(
        f"{path} {cause}. Give EDF, BDF, XDF or a table of text. "
        "For a raw capture, name its device with --as."
    )


def check_usable(recording: Recording) -> None:
    if not recording.streams:
        left_out = "; ".join(f"{label!r}: {why}" for label, why in list(recording.ignored.items())[:3])
        raise CogrigError(
            f"{recording.path} has no channel that cogrig can use ({left_out or 'it has none'}). "
            + " ".join([*recording.notes[:1], "Name its channels as in --channels Fp1,Fp2,ECG,EDA."])
        )


def _offsets(recordings: Sequence[Recording], tell: Tell) -> list[float]:
    starts = [recording.start for recording in recordings if recording.start]
    seconds = [start.timestamp() for start in starts]
    offsets = [round(each - min(seconds), 6) for each in seconds]
    if len(starts) < len(recordings):
        why = "Not all of the files say when they began"
    elif max(offsets) >= min(at + each.duration for at, each in zip(offsets, recordings, strict=True)):
        why = "The files' times do not overlap"
    else:
        if len({start.tzinfo is None for start in starts}) > 1:
            tell("Some of the files give no time zone, so they are aligned as if in this computer's.")
        return offsets
    tell(f"{why}, so they are taken to start together.")
    return [0.0] * len(recordings)


def as_one_source(recordings: Sequence[Recording], tell: Tell = log.warning) -> Source:
    """Recordings made at the same time, as one source. `tell` gets a line for each thing that is assumed.

    They are aligned by their start times if those overlap. If not, as when a device's clock was never set,
    they start together.
    """
    origins = {each.streams if isinstance(each, MneRecording) else each.path.resolve() for each in recordings}
    if len(origins) < len(recordings):
        raise CogrigError("The same file is given twice. Give each sensor's file once.")
    if not recordings:
        raise CogrigError("No recording is given. Give at least one.")
    for recording in recordings:
        check_usable(recording)
    for recording in recordings:
        for note in recording.notes:
            tell(f"{recording.path}: {note}")
    if len(recordings) == 1:
        return recordings[0]
    return MergedSource(list(zip(_offsets(recordings, tell), recordings, strict=True)))


def open_together(
    paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, *, tell: Tell = log.warning
) -> Source:
    """Files recorded at the same time, as one source."""
    return as_one_source([open_recording(path, options) for path in paths], tell)


def open_stretches(
    paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, *, tell: Tell = log.warning
) -> list[Source]:
    return as_stretches([open_recording(path, options) for path in paths], tell)


def as_stretches(recordings: Sequence[Recording], tell: Tell = log.warning) -> list[Source]:
    """One source if the recordings hold different channels; otherwise each is a stretch of its own."""
    channels = [(s.kind, name) for each in recordings for s in each.streams for name in s.channels]
    if len(recordings) > 1 and len(set(channels)) == len(channels):
        return [as_one_source(recordings, tell)]
    return [as_one_source([recording], tell) for recording in recordings]
