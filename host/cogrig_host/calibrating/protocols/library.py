"""The protocols on offer: those that are shipped, and the operator's own in the host's folder."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import write_whole
from cogrig_host.calibrating.protocols.format import Protocol, read_protocol

DEFAULT = "quick"
_SHIPPED = {
    name: Path(__file__).with_name("shipped") / f"{name}.toml"
    for name in (DEFAULT, "rest-and-memory", "tracking-and-bakan", "addition", "spoken", "spoken-walking")
}
_NAME = re.compile(r"\w[\w .()-]{0,63}")


def protocol_files(data_dir: Path) -> dict[str, Path]:
    """By name. An operator's file takes the place of a shipped one of the same name."""
    own = sorted((data_dir / "protocols").glob("*.toml"))
    return _SHIPPED | {path.stem: path for path in own if _NAME.fullmatch(path.stem)}


def protocol_file(data_dir: Path, name: str) -> Path:
    if name not in (files := protocol_files(data_dir)):
        raise CogrigError(
            f"There is no protocol {name[:100]!r}. {suggestion(name, files)}Use one of: {', '.join(files)}."
        )
    return files[name]


def add_protocol(data_dir: Path, name: str, content: bytes) -> Protocol:
    """Keep the file if it is a sound protocol."""
    if not _NAME.fullmatch(name):
        raise CogrigError(
            "A protocol's name is up to 64 letters, digits, spaces and dashes. Rename the file."
        )
    if name in _SHIPPED:
        raise CogrigError(f"{name} is the name of a shipped protocol. Rename the file.")
    with tempfile.TemporaryDirectory(prefix="cogrig-protocol-") as folder:
        (draft := Path(folder) / "draft.toml").write_bytes(content)
        protocol = read_protocol(draft, f"{name}.toml")
    write_whole(data_dir / "protocols" / f"{name}.toml", content)
    return protocol
