"""MNE's own FIF, plain or packed with gzip."""

from __future__ import annotations

import gzip
import zlib
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_head
from cogrig.recordings.formats import laboratory
from cogrig.recordings.mne_raw import raw_channels
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.temporary_copy import copy_stream, temporary_folder

FORMAT = "FIF"
_FILE_ID = bytes.fromhex("00000064 0000001f 00000014")
"""The kind, type and size of the first tag."""
_GZIP = b"\x1f\x8b"


def is_fif(head: bytes) -> bool:
    if head.startswith(_GZIP):
        with suppress(zlib.error):
            head = zlib.decompressobj(31).decompress(head, len(_FILE_ID))
    return head.startswith(_FILE_ID)


def read_fif(path: Path, options: ReadOptions) -> Recording:
    mne, recording = laboratory.need("mne", path, FORMAT), laboratory.LaboratoryRecording(path, FORMAT)
    with laboratory.library_call(path, FORMAT) as warned, temporary_folder() as folder:
        plain = Path(folder, "plain_raw.fif")
        if read_head(path, 2) == _GZIP:
            # MNE would unpack it from the start for each block.
            with gzip.open(path) as packed:
                copy_stream(packed, plain, path)
        elif path.suffix == ".fif":
            plain = path
        else:
            plain.symlink_to(path.absolute())
        try:
            raw = mne.io.read_raw_fif(
                plain, allow_maxshield="yes", on_split_missing="warn", verbose="warning"
            )
        except ValueError as error:
            if "No raw data" not in str(error) or any("Invalid tag" in str(each.message) for each in warned):
                raise
            raise CogrigError(
                f"{path} holds epochs or other results, not a continuous recording. Give the raw file."
            ) from None
        if any("Invalid tag" in str(each.message) for each in warned):
            raise laboratory.damaged(path, "it ends too soon")
        if any("Split raw file" in str(each.message) for each in warned):
            recording.notes.append("It goes on in another file, which is not read: it is missing or packed.")
        recording.decode_raw(raw, raw_channels(raw), options)
    recording.start = raw.info["meas_date"] and raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    return recording
