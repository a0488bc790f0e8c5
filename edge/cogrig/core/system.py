"""Small facts that Linux gives: attributes in /sys and /proc, and the output of its tools."""

from __future__ import annotations

import re
import subprocess
from pathlib import Path

_TOOL_S = 3.0


def read_attribute(path: Path) -> str:
    """Empty if the machine does not offer it."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def tool_output(*command: str) -> str:
    """Empty if the tool is missing, fails or hangs."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=_TOOL_S)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()


def is_bluetooth_address(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}", text))
