"""Packs the running cogrig as a wheel with its install scripts, whether it came from a clone or a wheel."""

from __future__ import annotations

import base64
import hashlib
import io
import zipfile
from importlib import metadata, util
from pathlib import Path

from cogrig.core.errors import CogrigError

_PACKAGES = ("cogrig", "cogrig_host", "cogrig_firmware")
_IN_WHEEL = "cogrig_install"
"""The folder in which a wheel has systemd/ and constraints.txt."""
_WHEEL = b"Wheel-Version: 1.0\nGenerator: cogrig-host\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
_INCOMPLETE = "This cogrig lacks {}, which the card needs. Install it again with pip."


def _files(folder: Path) -> dict[str, bytes]:
    named = {path.relative_to(folder.parent): path for path in sorted(folder.rglob("*")) if path.is_file()}
    return {
        name.as_posix(): path.read_bytes()
        for name, path in named.items()
        if not any(part == "__pycache__" or part.startswith(".") for part in name.parts)
    }


def _scripts() -> dict[str, bytes]:
    packages = Path(__file__).resolve().parents[2]
    for folder in (packages / _IN_WHEEL, packages.parent):
        if (folder / "systemd/first-boot.sh").is_file():
            found = _files(folder / "systemd") | {
                "constraints.txt": (folder / "constraints.txt").read_bytes()
            }
            # Git on Windows may have changed the line ends, and bash takes only its own.
            return {name: data.replace(b"\r\n", b"\n") for name, data in found.items()}
    raise CogrigError(_INCOMPLETE.format("its systemd folder"))


def _record(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"


def installer_files() -> dict[str, bytes]:
    """By their paths: systemd/, constraints.txt, and the wheel that install.sh looks for beside them."""
    scripts = _scripts()
    members = {f"{_IN_WHEEL}/{name}": data for name, data in scripts.items()}
    for package in _PACKAGES:
        if not ((spec := util.find_spec(package)) and spec.origin):
            raise CogrigError(_INCOMPLETE.format(package))
        members |= _files(Path(spec.origin).parent)
    try:
        installed = metadata.distribution("cogrig")
    except metadata.PackageNotFoundError:
        raise CogrigError(_INCOMPLETE.format("its list of dependencies")) from None
    stem = f"cogrig-{installed.version}"
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(name):
            members[f"{stem}.dist-info/{name}"] = text.encode()
    members[f"{stem}.dist-info/WHEEL"] = _WHEEL
    record = f"{stem}.dist-info/RECORD"
    members[record] = "".join([*(_record(*each) for each in members.items()), f"{record},,\n"]).encode()
    with zipfile.ZipFile(wheel := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            # A ZipInfo has a fixed date, so the same cogrig gives the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = (0o100755 if name.endswith(".sh") else 0o100644) << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return scripts | {f"{stem}-py3-none-any.whl": wheel.getvalue()}
