"""Real MicroPython with ulab, built as WebAssembly and run by Node.js."""

from __future__ import annotations

import json
import logging
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole

log = logging.getLogger(__name__)

NPM_NAME, NPM_VERSION = "@micropython/micropython-webassembly-pyscript", "1.29.0-6"
_INTEGRITY = "sha512-kLwGPJFsLY/2aUPmzZxpvauFSmKc0SlJWVvvEttULR0poVQ6W9HV//1fUJyxrGWAxCVDw9aYqJ0LAog0ZLjYVA=="
_FILES = ("micropython.mjs", "micropython-ulab.wasm")
_INSTALL_S = 300


def _program(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise CogrigError(
        f"MicroPython runs here under Node.js, and the program {name} is missing. "
        "Install Node.js 18 or later, as with `sudo apt install nodejs npm`."
    )


def _download(scratch: Path) -> Path:
    package = f"{NPM_NAME}@{NPM_VERSION}"
    options = ["--ignore-scripts", "--no-audit", "--no-fund", "--package-lock", "--fetch-retries=1"]
    command = [_program("npm"), "install", "--prefix", str(scratch), *options, package]
    try:
        subprocess.run(command, capture_output=True, text=True, timeout=_INSTALL_S, check=True)
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired) as error:
        cause = error.stderr.strip().partition("\n")[0] if isinstance(error.stderr, str) else "it timed out"
        raise CogrigError(
            f"npm could not install {package} ({cause}). Check the network and npm's settings, and try again."
        ) from None
    installed = json.loads((scratch / "package-lock.json").read_bytes())["packages"]
    if _INTEGRITY not in [each.get("integrity") for each in installed.values()]:
        raise CogrigError(f"What npm gave as {package} has the wrong checksum. Check npm's registry setting.")
    return scratch / "node_modules" / NPM_NAME


def runtime() -> Path:
    """The folder that holds MicroPython. It is installed on first use."""
    _program("node")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "cogrig" / f"micropython-{NPM_VERSION}"
    if not all((folder / name).is_file() for name in _FILES):
        with tempfile.TemporaryDirectory() as scratch:
            downloaded = _download(Path(scratch).resolve())
            for name in _FILES:
                write_whole(folder / name, (downloaded / name).read_bytes())
        log.info("Installed MicroPython with ulab from npm into %s.", folder)
    return folder


def command(board: Mapping[str, bytes], scratch: Path) -> list[str]:
    """What runs a board with these files, from its `main.py`. `board.mjs` says how it is fed."""
    for name, content in board.items():
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).write_bytes(content)
    return [_program("node"), str(Path(__file__).with_name("board.mjs")), str(runtime()), str(scratch)]
