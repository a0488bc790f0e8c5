"""`.cogcal`: a calibration. It is a zip file that unpacks to at most 16 MiB, and holds no pickle.

A `workload` calibration is written in format 2, and those of other methods in format 1. A node of the first
release refuses format 2. A `workload` calibration in format 1 still runs, and its readings are never
`unsure`. The members are:

- `manifest.json` has the `version`, the `method`, the `labels` and their `levels` on the score, the `wearer`,
  the `montage`, and a `credit`. `trained_on` has the recordings' names and SHA-256, and `files` lists the
  models and arrays. Format 2 adds `decision`.
- `NAME.tflite` is a full-int8 model. `workload` has one for each expert of its `decision`. `ensemble` has
  `whiten`, `cepstral` has `pca` and `svm`, and `gauges` has one for each gauge.
- `NAME.npy` is an array, such as the centre of a model's inputs. The optional `eeg_rest` is the spectrum at
  rest on the day of calibration. Arrays are float32, except the exemplars and mixtures of `ensemble`, which
  are int8.
- `vectors.json` is optional. It has inputs for each model, and the outputs that the host got from them. A
  node checks these before it accepts a push.

The `decision` holds what the node, the fixed-point path and a board need beside the weights:

- `experts` has an entry for each `model`. It names the model's `signal`, and its kind of `inputs` with their
  `smoothing_s` and `scales`. `row_counts` is the least and the most rows, such as EEG channels, that it
  suits. It runs once in `every_ticks` steps of 0.1 s, and its logits are multiplied by `weight`. Its answers
  are averaged over `window_s`, and used for `hold_s` after the signal is lost.
- `least_probability` has, for each label, the probability below which the reading is `unsure`.
- `calm_below` is the mean score below which the baseline follows drift.
- `exertion_ratio` and `exertion_bpm` say which heart rates are exertion: those above that multiple of the
  resting rate, or above that rate. For format 1 they are 1.55 and 160.
"""

from __future__ import annotations

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from cogrig.calibration.decision_rule import DecisionRule
from cogrig.core.errors import CogrigError, Refused
from cogrig.core.files import read_bytes, write_whole
from cogrig.core.signals import Floats
from cogrig.core.zip_members import read_member

VERSIONS = (1, 2)
"""Format 2 has a `decision`. A calibration that needs none is written as 1, which every node reads."""
MAX_BYTES = 16 * 2**20
_MEMBER = re.compile(r"([a-z0-9_]+)\.(tflite|npy)")
_VECTORS = "vectors.json"
_ESCAPING = re.compile(r"^([/\\]|[A-Za-z]:)|(^|[/\\])\.\.([/\\]|$)")


class TrainingFile(msgspec.Struct, frozen=True):
    name: str
    sha256: str


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    method: str
    labels: tuple[str, ...]
    levels: tuple[float, ...]
    """Each label's place on the 0-1 score."""
    wearer: str | None = None
    montage: tuple[str, ...] = ()
    """The EEG channels that the model takes, in order. Empty if it takes any."""
    trained_on: tuple[TrainingFile, ...] = ()
    credit: str = ""
    decision: DecisionRule | msgspec.UnsetType = msgspec.UNSET

    def __post_init__(self) -> None:
        if not 2 <= len(set(self.labels)) == len(self.labels) == len(self.levels):
            raise ValueError("it needs two or more different labels, and a level for each")
        if not all(0 <= level <= 1 for level in self.levels):
            raise ValueError("its levels must be from 0 to 1")
        if bool(self.decision) != (self.version == 2):
            raise ValueError("a decision belongs in format 2, and in no other")


class Vector(msgspec.Struct, frozen=True):
    """A model's input and its output, in int8 steps."""

    input: list[Annotated[int, msgspec.Meta(ge=-128, le=127)]]
    output: list[Annotated[int, msgspec.Meta(ge=-128, le=127)]]


class _Contents(msgspec.Struct):
    version: int
    files: list[str] = []
    """The other members. A zip's directory has no checksum, so one could otherwise vanish unnoticed."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The trained models of one method, as a `.cogcal` file holds them.

    `load`, `save` and `id` are public. The fields are internal.
    """

    manifest: Manifest
    models: Mapping[str, bytes]
    arrays: Mapping[str, Floats]
    """Stored as float32, except those that are int8."""
    vectors: Mapping[str, tuple[Vector, ...]] = field(default_factory=dict)
    """Test vectors, by model."""

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Calibration:
        """Read a `.cogcal` file. Raises CogrigError if it is damaged or too new."""
        return load_calibration(Path(path).expanduser())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.cogcal` file."""
        write_whole(Path(path).expanduser(), self.to_bytes())

    def __repr__(self) -> str:
        return f"<Calibration {self.id}: {self.manifest.method}>"

    @cached_property
    def id(self) -> str:
        """A short fingerprint of the content, without the test vectors."""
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
            vectors = {_VECTORS: msgspec.json.encode(self.vectors)} if self.vectors else {}
            for name, content in (self._members() | vectors).items():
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
            raise Refused(
                "too_large", f"{origin} unpacks to more than {MAX_BYTES >> 20} MiB, which is the limit."
            )
        if escaping := [name for name in archive.namelist() if _ESCAPING.search(name)]:
            raise Refused(
                "unsafe_path",
                f"{origin} has a member, {escaping[0]!r}, that points outside it. Do not use it.",
            )
        if "manifest.json" not in archive.namelist():
            raise ValueError("it has no manifest.json")
        text = read_member(archive, "manifest.json")
        contents = msgspec.json.decode(text, type=_Contents)
        if (version := contents.version) not in VERSIONS:
            raise Refused(
                "wrong_format",
                f"{origin} is in format {version}, and this cogrig reads 1 and 2. Upgrade cogrig.",
            )
        if lost := set(contents.files) - set(archive.namelist()):
            raise ValueError(f"it lacks {min(lost)}")
        members = [match for name in dict.fromkeys(archive.namelist()) if (match := _MEMBER.fullmatch(name))]
        vectors = read_member(archive, _VECTORS) if _VECTORS in archive.namelist() else b"{}"
        return Calibration(
            msgspec.json.decode(text, type=Manifest),
            {m[1]: read_member(archive, m[0]) for m in members if m[2] == "tflite"},
            {m[1]: _array(read_member(archive, m[0])) for m in members if m[2] == "npy"},
            msgspec.json.decode(vectors, type=dict[str, tuple[Vector, ...]]),
        )


def parse_calibration(data: bytes, origin: str = "The calibration") -> Calibration:
    try:
        return _unpack(data, origin)
    except (
        zipfile.BadZipFile,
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
