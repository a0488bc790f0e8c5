"""EEGLAB, through MNE. Samples in a `.fdt` file are read in blocks, and those in the `.set` all at once."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_head
from cogrig.recordings.formats import laboratory
from cogrig.recordings.mne_raw import raw_channels
from cogrig.recordings.recording import ReadOptions, Recording

FORMAT = "EEGLAB"


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def read_eeglab(path: Path, options: ReadOptions) -> Recording:
    mne, recording = laboratory.need("mne", path, FORMAT), laboratory.LaboratoryRecording(path, FORMAT)
    if read_head(path, 10) == b"MATLAB 7.3" and not find_spec("pymatreader"):
        raise CogrigError(f"{path} is in MATLAB's format 7.3. Install its reader: pip install pymatreader.")
    with laboratory.library_call(path, FORMAT):
        try:
            # MNE finds samples that it has not yet loaded by the file's suffix.
            raw = mne.io.read_raw_eeglab(path, preload=path.suffix != ".set")
        except FileNotFoundError:
            raise laboratory.missing(path, "a .fdt file") from None
        except (TypeError, AttributeError) as error:
            if "number of trials" in str(error):
                raise laboratory.epoched(path) from None
            if "Bunch" not in str(error):
                raise
            raise CogrigError(
                f"{path} is a MATLAB file, but not an EEGLAB dataset, or is cut short. Save it from EEGLAB."
            ) from None
        data = Path(raw.filenames[0])
        if not data.samefile(path) and data.stat().st_size != 4 * len(raw.ch_names) * raw.n_times:
            raise laboratory.damaged(path, f"the size of {data.name} does not fit the header")
        # EEGLAB states no units. MNE takes every value for microvolts, whatever its channel is.
        recording.decode_raw(
            raw, [replace(each, unit="") for each in raw_channels(raw, typed=False)], options, 1e6
        )
    return recording
