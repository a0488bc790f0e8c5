"""A calibration is a zip of `manifest.json`, `NAME.tflite` models and `NAME.npy` arrays."""

from __future__ import annotations

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from cogrig.errors import CogrigError
from cogrig.files import read_bytes
from cogrig.signals import Floats

VERSION = 1
MAX_BYTES = 16 * 2**20
_MEMBER = re.compile(r"([a-z0-9_]+)\.(tflite|npy)")


class TrainingFile(msgspec.Struct, frozen=True):
    name: str
    sha256: str


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    version: int = VERSION
    method: str
    labels: tuple[str, ...]
    levels: tuple[float, ...]
    """Each label's place on the 0-1 score."""
    wearer: str | None = None
    montage: tuple[str, ...] = ()
    """The EEG channels that the model takes, in order. Empty if it takes any."""
    trained_on: tuple[TrainingFile, ...] = ()
    credit: str = ""

    def __post_init__(self) -> None:
        if not 2 <= len(set(self.labels)) == len(self.labels) == len(self.levels):
            raise ValueError("it needs two or more different labels, and a level for each")
        if not all(0 <= level <= 1 for level in self.levels):
            raise ValueError("its levels must be from 0 to 1")


class _Contents(msgspec.Struct):
    version: int
    files: list[str] = []
    """The other members. A zip's directory has no checksum, so one could otherwise vanish unnoticed."""


@dataclass(frozen=True, eq=False)
class Calibration:
    manifest: Manifest
    models: Mapping[str, bytes]
    arrays: Mapping[str, Floats]
    """Stored as float32, except those that are int8."""

    @property
    def id(self) -> str:
        """A short fingerprint of the content."""
        digest = hashlib.sha256()
        for name, content in self._members().items():
            digest.update(name.encode() + content)
        return digest.hexdigest()[:12]

    def _members(self) -> dict[str, bytes]:
        members = {f"{name}.tflite": model for name, model in self.models.items()}
        for name, array in self.arrays.items():
            buffer = io.BytesIO()
            np.save(
                buffer, np.ascontiguousarray(array, "i1" if _is_int8(array) else "<f4"), allow_pickle=False
            )
            members[f"{name}.npy"] = buffer.getvalue()
        manifest = msgspec.to_builtins(self.manifest) | {"files": sorted(members)}
        members["manifest.json"] = msgspec.json.format(msgspec.json.encode(manifest))
        return dict(sorted(members.items()))

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in self._members().items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()


def _is_int8(array: Floats) -> bool:
    return array.dtype.str == "|i1"


def _array(content: bytes) -> Floats:
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise ValueError("an array holds something other than numbers")
    return array if _is_int8(array) else array.astype(np.float64)


def _unpack(data: bytes, origin: str) -> Calibration:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
        if "manifest.json" not in archive.namelist():
            raise ValueError("it has no manifest.json")
        text = archive.read("manifest.json")
        contents = msgspec.json.decode(text, type=_Contents)
        if (version := contents.version) != VERSION:
            raise CogrigError(
                f"{origin} is in format {version}, and this cogrig reads {VERSION}. Upgrade cogrig."
            )
        if lost := set(contents.files) - set(archive.namelist()):
            raise ValueError(f"it lacks {min(lost)}")
        members = [match for name in archive.namelist() if (match := _MEMBER.fullmatch(name))]
        return Calibration(
            msgspec.json.decode(text, type=Manifest),
            {m[1]: archive.read(m[0]) for m in members if m[2] == "tflite"},
            {m[1]: _array(archive.read(m[0])) for m in members if m[2] == "npy"},
        )


def parse_calibration(data: bytes, origin: str = "The calibration") -> Calibration:
    try:
        return _unpack(data, origin)
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        EOFError,
        OSError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise CogrigError(
            f"{origin} is damaged or is not a calibration ({error}). Make one with `cogrig-host train`."
        ) from None


def load_calibration(path: Path) -> Calibration:
    return parse_calibration(read_bytes(path, MAX_BYTES), str(path))
