"""GDF 1 and 2, through MNE."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from pathlib import Path

from cogrig.core.files import read_head
from cogrig.core.signals import MAX_CHANNELS
from cogrig.recordings.formats import laboratory
from cogrig.recordings.mne_raw import raw_channels
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.temporary_copy import temporary_folder

FORMAT = "GDF"
_CODES = {4256: "V", 4274: "V", 4275: "V", 4276: "nV"}
"""The codes of V, mV, uV and nV, with the unit in which MNE gives each."""


def is_gdf(head: bytes) -> bool:
    return re.match(rb"GDF [12]\.\d\d", head) is not None


def _units(path: Path) -> list[str]:
    """The unit of MNE's values. It converts only some units to volts, and does not say which."""
    head = read_head(path, 256 * (MAX_CHANNELS + 1))
    count = int.from_bytes(head[252:254], "little")
    if not 1 <= count <= MAX_CHANNELS or len(head) < 256 * (count + 1):
        raise laboratory.damaged(path, f"its header gives {count} channels, and holds fewer")
    is_old, at = float(head[4:8]) < 1.9, 256 + 96 * count
    fields = struct.unpack_from(("8s" if is_old else "6s") * count, head, at)
    texts = [field.decode("latin-1").strip("\0 ") for field in fields]
    if is_old:
        return ["V" if text.startswith("uV") else text for text in texts]
    codes = struct.unpack_from(f"<{count}H", head, at + 6 * count)
    return [_CODES.get(code, text) for code, text in zip(codes, texts, strict=True)]


def read_gdf(path: Path, options: ReadOptions) -> Recording:
    mne, recording = laboratory.need("mne", path, FORMAT), laboratory.LaboratoryRecording(path, FORMAT)
    with laboratory.library_call(path, FORMAT), temporary_folder() as folder:
        units, named = _units(path), path
        if path.suffix.lower() != ".gdf":
            (named := Path(folder, "link.gdf")).symlink_to(path.absolute())
        raw = mne.io.read_raw_gdf(named)
        channels = [
            replace(each, unit=unit) for each, unit in zip(raw_channels(raw, typed=False), units, strict=True)
        ]
        recording.decode_raw(raw, channels, options)
    # The file gives local time, which MNE calls UTC.
    recording.start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    return recording
