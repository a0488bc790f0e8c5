"""File readers. A format is recognised by its content.

A name counts only where the content says nothing, as when it leads from bare samples to their header.
A named pipe or /dev/stdin may hold any format that is one file. A header that exceeds a limit is refused
before anything is allocated.
"""

from __future__ import annotations

import logging
import os
import re
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import is_text, read_head
from cogrig.core.signals import Source
from cogrig.recordings.formats import empatica
from cogrig.recordings.formats.brainvision import is_brainvision, is_brainvision_markers, read_brainvision
from cogrig.recordings.formats.cograw import is_cograw, read_cograw
from cogrig.recordings.formats.edf import EdfRecording
from cogrig.recordings.formats.edf_header import is_edf
from cogrig.recordings.formats.eeglab import is_matlab, read_eeglab
from cogrig.recordings.formats.fif import is_fif, read_fif
from cogrig.recordings.formats.gdf import is_gdf, read_gdf
from cogrig.recordings.formats.laboratory import companion
from cogrig.recordings.formats.wfdb_record import is_wfdb, read_wfdb
from cogrig.recordings.formats.xdf import read_xdf
from cogrig.recordings.formats.xdf_chunks import is_xdf
from cogrig.recordings.long_gaps import ShortenedGaps
from cogrig.recordings.mne_raw import MneRecording
from cogrig.recordings.plausibility import checked
from cogrig.recordings.recording import CHOOSE_A_STREAM, NO_OPTIONS, ReadOptions, Recording
from cogrig.recordings.temporary_copy import copy_stream, temporary_folder
from cogrig.recordings.text.formats import open_text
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

Format = tuple[Callable[[bytes], bool], Callable[[Path, ReadOptions], Recording]]
"""A test of a file's first bytes, and the reader for a file that passes."""

BINARY_FORMATS: tuple[Format, ...] = (
    (is_edf, EdfRecording),
    (is_xdf, read_xdf),
    (is_cograw, read_cograw),
)
LABORATORY_FORMATS: tuple[Format, ...] = (
    (is_brainvision, read_brainvision),
    (is_matlab, read_eeglab),
    (is_gdf, read_gdf),
    (is_fif, read_fif),
    (is_wfdb, read_wfdb),
)
"""These need the `formats` extra."""
_HEADERS = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".fdt": (".set",),
    ".dat": (".hea", ".vhdr"),
    ".atr": (".hea",),
}
_PACKED = (b"\x1f\x8b", b"\xd0\xcf\x11\xe0")

Tell = Callable[[str], object]


def open_recording(path: Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    """A file, a folder or a pipe."""
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises for a name that is too long)
        return empatica.open_download(path, options)
    if _is_pipe(path):
        return _open_pipe(path, options)
    head = read_head(path, 4096)
    for recognises, reader in BINARY_FORMATS:
        if recognises(head):
            recording = reader(path, _with_chosen_streams(options, reader is read_xdf))
            # A rig's own recording has no labels to doubt.
            return recording if reader is read_cograw else checked(recording)
    if options.reader:
        return options.reader(path, options)
    options = _with_chosen_streams(options, False)
    for recognises, reader in LABORATORY_FORMATS:
        if recognises(head):
            return checked(reader(path, options))
    if head and path.suffix == ".hea":
        return checked(read_wfdb(path, options))
    if header := _header_of(path, head):
        return open_recording(header, options)
    if head.startswith(b"PK\3\4"):
        return empatica.open_download(path, options)
    if head.startswith(_PACKED):
        raise CogrigError(
            f"{path} is an archive or a workbook, not a recording. Unpack it, or save it as CSV."
        )
    if is_text(head):
        return open_text(path, options)
    if head and (suffixes := _HEADERS.get(path.suffix.lower())):
        raise CogrigError(
            f"{path} is not a recording by itself, and has no {' or '.join(suffixes)} header beside it. "
            "Give the header, or for a raw capture, name its device with --as."
        )
    cause = "is not a recording that cogrig reads" if head else "is empty"
    raise CogrigError(
        f"{path} {cause}. Give EDF, BDF, XDF, BrainVision, EEGLAB, GDF, FIF, WFDB or a table of text. "
        "For a raw capture, name its device with --as."
    )


def _with_chosen_streams(options: ReadOptions, has_streams: bool) -> ReadOptions:
    """`stream=2` is no channel. The same options serve all of a command's files, so other formats drop it."""
    pattern = r"(?i)stream\s*=\s*(.+)" if has_streams else r"(?i)stream\s*=\s*(\d+)"
    chosen = {name: match[1] for name in options.channels if (match := re.fullmatch(pattern, name))}
    channels = tuple(name for name in options.channels if name not in chosen)
    return replace(options, channels=channels, streams=(*options.streams, *chosen.values()))


def _header_of(path: Path, head: bytes) -> Path | None:
    """The header that a file of samples or markers belongs to."""
    suffixes = _HEADERS.get(path.suffix.lower(), ())
    header = companion(path, *(path.stem + suffix for suffix in suffixes))
    if header and any(recognises(read_head(header, 4096)) for recognises, _ in LABORATORY_FORMATS):
        return header
    if is_brainvision_markers(head):
        raise CogrigError(f"{path} holds only BrainVision markers. Give the .vhdr file that they belong to.")
    return None


def _is_pipe(path: Path) -> bool:
    try:
        return path.is_fifo()
    except OSError:
        return False


def _open_pipe(path: Path, options: ReadOptions) -> Recording:
    """Readers go back in a file, so they get a copy, which lasts as long as the recording."""
    with ExitStack() as stack:
        copy = Path(stack.enter_context(temporary_folder()), path.name)
        try:
            with path.open("rb") as pipe:
                copy_stream(pipe, copy, path)
        except OSError as error:
            raise CogrigError(f"The pipe {path} cannot be copied: {error.strerror}. Give a file.") from None
        head = read_head(copy, 4096)
        if not head:
            raise CogrigError(f"The pipe {path} is empty. Check what writes to it, and give it only once.")
        if is_brainvision(head) or is_wfdb(head):
            raise CogrigError(f"The pipe {path} holds a header without its samples. Give the header's path.")
        try:
            recording = open_recording(copy, options)
        except CogrigError as error:
            raise CogrigError(str(error).replace(str(copy), str(path))) from None
        recording.path = path
        weakref.finalize(recording, stack.pop_all().close)
    return recording


def check_usable(recording: Recording) -> None:
    if not recording.streams:
        left_out = "; ".join(f"{label!r}: {why}" for label, why in list(recording.ignored.items())[:3])
        raise CogrigError(
            f"{recording.path} has no channel that cogrig can use ({left_out or 'it has none'}). "
            + " ".join([*recording.notes[:1], "Name its channels as in --channels Fp1,Fp2,ECG,EDA."])
        )


def _check_one_wearer(recording: Recording) -> None:
    sites = [name for stream in recording.streams if stream.kind == "eeg" for name in stream.channels]
    if twice := [name for name, count in Counter(sites).items() if count > 1]:
        cause = next(
            (note for note in recording.notes if CHOOSE_A_STREAM in note and "EEG" in note),
            f"It has two EEG streams with {twice[0]}. Leave one out by its label, as in --channels LABEL=-.",
        )
        raise CogrigError(f"{recording.path}: {cause}")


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
        _check_one_wearer(recording)
    for recording in recordings:
        for note in recording.notes:
            tell(f"{recording.path}: {note}")
    if len(recordings) == 1:
        return recordings[0]
    return MergedSource(list(zip(_offsets(recordings, tell), recordings, strict=True)))


def open_together(
    paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, *, tell: Tell = log.warning
) -> Source:
    """Files recorded at the same time, as one source to play against the clock. Long gaps are shortened."""
    source = as_one_source([open_recording(path, options) for path in paths], tell)
    if not (shortened := ShortenedGaps(source)).cuts:
        return source
    tell(f"{shortened.describe()} Later times are earlier by as much.")
    return shortened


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
