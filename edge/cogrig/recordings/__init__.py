"""File readers. A format is recognised by its content, never by its name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from cogrig.errors import CogrigError
from cogrig.files import read_head
from cogrig.recordings.edf import EdfRecording
from cogrig.recordings.edf_header import is_edf
from cogrig.recordings.recording import Recording
from cogrig.recordings.views import Together
from cogrig.signals import Source

FORMATS: dict[str, tuple[Callable[[bytes], bool], Callable[[Path], Recording]]] = {
    "EDF or BDF": (is_edf, EdfRecording),
}


def open_recording(path: Path) -> Recording:
    head = read_head(path, 4096)
    for recognises, reader in FORMATS.values():
        if recognises(head):
            return reader(path)
    cause = "is not a recording that cogrig reads" if head else "is empty"
    raise CogrigError(f"{path} {cause}. Give a file in {', '.join(FORMATS)}.")


def open_outing(paths: Sequence[Path]) -> Source:
    """Files recorded at the same time, as one source.

    They are aligned by the start times in their headers if those overlap. If not, as when a device's clock
    was never set, they start together.
    """
    if len({path.resolve() for path in paths}) < len(paths):
        raise CogrigError("The same file is given twice. Give each sensor's file once.")
    recordings = [open_recording(path) for path in paths]
    for recording in recordings:
        if not recording.streams:
            left_out = "; ".join(f"{label!r}: {why}" for label, why in list(recording.ignored.items())[:3])
            raise CogrigError(
                f"{recording.path} has no channel that cogrig can use ({left_out or 'it has none'}). "
                "Label channels as in 'EEG Fp1', 'ECG' or 'EDA'."
            )
    if len(recordings) == 1:
        return recordings[0]
    starts = [recording.start for recording in recordings if recording.start]
    offsets = [(start - min(starts)).total_seconds() for start in starts]
    if len(starts) < len(paths) or max(offsets) >= min(
        offset + recording.duration for offset, recording in zip(offsets, recordings, strict=True)
    ):
        offsets = [0.0] * len(paths)
    return Together(list(zip(offsets, recordings, strict=True)))


def open_stretches(paths: Sequence[Path]) -> list[Source]:
    """One outing if the files hold different channels; otherwise each file is a stretch of its own."""
    stretches = [open_outing([path]) for path in paths]
    channels = [(s.kind, name) for stretch in stretches for s in stretch.streams for name in s.channels]
    return [open_outing(paths)] if len(paths) > 1 and len(set(channels)) == len(channels) else stretches
