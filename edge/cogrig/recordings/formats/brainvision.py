"""BrainVision, through MNE.

MNE is given a copy of the header, because it needs exact file names and takes a cut file for a whole one.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes
from cogrig.core.signals import MAX_CHANNELS
from cogrig.recordings.formats import laboratory
from cogrig.recordings.mne_raw import raw_channels
from cogrig.recordings.recording import ReadOptions, Recording
from cogrig.recordings.temporary_copy import temporary_folder

FORMAT = "BrainVision"
_FIRST_LINE = rb"(?i)(\xef\xbb\xbf)?\s*Brain ?Vision[\w -]* %s File"
_MAX_TEXT_BYTES = 2**25
_WIDTHS = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def is_brainvision(head: bytes) -> bool:
    return re.match(_FIRST_LINE % b"Header", head) is not None


def is_brainvision_markers(head: bytes) -> bool:
    return re.match(_FIRST_LINE % b"Marker", head) is not None


def _text(path: Path) -> str:
    content = read_bytes(path, _MAX_TEXT_BYTES)
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return _with_value(text.replace("\r\n", "\n"), "Codepage", "UTF-8")


def _value(text: str, key: str) -> str:
    match = re.search(rf"(?im)^{key}[ \t]*=(.*)", text)
    return match[1].strip() if match else ""


def _with_value(text: str, key: str, value: object) -> str:
    return re.sub(rf"(?im)^{key}[ \t]*=.*", lambda _: f"{key}={value}", text)


def _named_file(path: Path, header: str, key: str, *suffixes: str) -> tuple[str, Path | None]:
    """Files are often renamed while the header keeps their old names."""
    name = PureWindowsPath(_value(header, key).replace("$b", path.stem)).name
    return name, laboratory.companion(path, name, *(path.stem + suffix for suffix in suffixes))


def _check(path: Path, header: str, data: Path) -> None:
    segmented = _value(header, "SegmentationType").upper() not in ("", "NOTSEGMENTED")
    if segmented or _value(header, "Averaged").upper() == "YES":
        raise laboratory.epoched(path)
    if "FREQUENCY" in _value(header, "DataType").upper():
        raise CogrigError(f"{path} holds spectra, not samples. Give the recording that they were made from.")
    if _value(header, "UseBigEndianOrder").upper() == "YES":
        raise CogrigError(f"{path} has big-endian samples, which MNE does not read. Export it as EDF.")
    count = int(_value(header, "NumberOfChannels"))
    if not 1 <= count <= MAX_CHANNELS:
        raise CogrigError(f"{path} has {count} channels. Export 1 to {MAX_CHANNELS}.")
    if _value(header, "DataFormat") == "BINARY" and (width := _WIDTHS.get(_value(header, "BinaryFormat"))):
        points, rest = divmod(data.stat().st_size, width * count)
        stated = int(_value(header, "DataPoints") or 0)
        # Vectorized channels follow each other, so any other length would mix them up.
        fits = points == stated if _value(header, "DataOrientation") == "VECTORIZED" else points >= stated
        if rest or (stated and not fits):
            raise laboratory.damaged(path, f"the size of {data.name} does not fit the header")


def read_brainvision(path: Path, options: ReadOptions) -> Recording:
    mne, recording = laboratory.need("mne", path, FORMAT), laboratory.LaboratoryRecording(path, FORMAT)
    with laboratory.library_call(path, FORMAT), temporary_folder() as folder:
        header = _text(path).partition("[Comment]")[0]
        name, data = _named_file(path, header, "DataFile", ".eeg", ".dat")
        if not data:
            raise (
                laboratory.missing(path, name) if name else laboratory.damaged(path, "it names no data file")
            )
        _check(path, header, data)
        name, markers = _named_file(path, header, "MarkerFile", ".vmrk")
        if name and not markers:
            recording.notes.append(f"Its marker file {name} is missing, so it has no markers.")
        marks = _text(markers) if markers else ""
        Path(folder, "copy.vmrk").write_text(marks, "utf-8")
        header = _with_value(header, "MarkerFile", "copy.vmrk" if marks else "")
        Path(folder, "copy.vhdr").write_text(_with_value(header, "DataFile", data.absolute()), "utf-8")
        raw = mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"))
        channels = []
        for number, channel in enumerate(raw_channels(raw, typed=False), 1):
            unit = [*_value(header, f"Ch{number}").split(","), "", "", ""][3].strip() or "uV"
            channels.append(replace(channel, unit=unit))
        recording.decode_raw(
            raw, channels, options, 1 / np.array([each["range"] for each in raw.info["chs"]])
        )
        places = re.findall(r"(?im)^Mk\d+=[^,\n]*,[^,\n]*,(\d+)", marks)
        if max(map(int, places), default=0) > raw.n_times + 1:
            recording.notes.append(f"It has markers after its last sample, so {data.name} may be cut short.")
    # The file gives local time, which MNE calls UTC.
    recording.start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    return recording
