"""Copies files to a board that runs MicroPython, through mpremote."""

from __future__ import annotations

import importlib.util
import logging
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig_firmware.package import PACKAGE

log = logging.getLogger(__name__)

_PATIENCE_S = 180
_ASK_VERSION = "import sys; print('port', sys.platform, *sys.implementation.version[:2])"
_HARD_TIMER_SINCE = (1, 26)


def copy_to_board(files: Mapping[str, bytes], port: str) -> None:
    """In the order given, and then reset it. If it lacks a module that they need, nothing is copied."""
    if importlib.util.find_spec("mpremote") is None:
        raise CogrigError(
            'mpremote is missing. Install cogrig with its extra, as in pip install ".[firmware]".'
        )
    tops = list(dict.fromkeys(name.partition("/")[0] for name in files))
    check = ["exec", "import ulab", "+"] if PACKAGE in tops else []
    device = port if port == "auto" else f"port:{Path(port).absolute() if Path(port).exists() else port}"
    steps = ["connect", device, "+", "exec", _ASK_VERSION, "+", *check, "cp", "-r", *tops, ":", "+", "reset"]
    command = [sys.executable, "-m", "mpremote", *steps]
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            write_whole(Path(scratch, name), content)
        try:
            done = subprocess.run(
                command, cwd=scratch, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S
            )
        except subprocess.TimeoutExpired:
            raise CogrigError(
                "The board stopped answering. Plug it in again, and deploy once more."
            ) from None
    if done.returncode:
        said = (done.stdout + done.stderr).strip().splitlines() or ["it says nothing"]
        if any("ImportError" in line and "ulab" in line for line in said):
            raise CogrigError(
                "The board's MicroPython has no ulab. Flash a build that has, or leave out DIR."
            )
        raise CogrigError(
            f"mpremote could not copy to the board ({said[-1][:200]}). Plug in one that runs MicroPython, "
            "name its --port, and stop whatever else has that open."
        )
    pico = re.search(r"port rp2 (\d+) (\d+)", done.stdout)
    if pico and (int(pico[1]), int(pico[2])) < _HARD_TIMER_SINCE:
        log.warning(
            "This Pico has MicroPython %s.%s, whose timer waits for Python, so samples can be late or lost. "
            "Flash 1.26 or later, and deploy again.",
            *pico.groups(),
        )
