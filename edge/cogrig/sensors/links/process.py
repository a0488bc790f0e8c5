"""A script in a process of its own, for a device that cannot wait for Python's lock or may hang in a library.

The script prints one line: `ok`, or a `LinkError`'s reason and message. After `ok` it sends its samples,
until its standard input closes.
"""

from __future__ import annotations

import asyncio
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from cogrig.sensors.links.link import DescriptorLink, LinkError, Reason

_START_S, _STOP_S = 60.0, 3.0


class ProcessLink(DescriptorLink):
    def __init__(self, script: str, arguments: Sequence[str]) -> None:
        """`script` is a file in this folder."""
        # Without -P, this folder's serial.py would hide the library of that name.
        self._command = [sys.executable, "-P", str(Path(__file__).with_name(script)), *arguments]
        self._process: subprocess.Popen[bytes] | None = None

    async def open(self) -> None:
        # In a session of its own, it is not interrupted by Ctrl-C before it has stopped the device.
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdout
        self._output = self._process.stdout.fileno()
        os.set_blocking(self._output, False)
        line = b""
        try:
            async with asyncio.timeout(_START_S):
                while not line.endswith(b"\n"):
                    line += await self.read(1)
        except TimeoutError:
            raise LinkError("no_answer", "It does not start. Switch it off and on.") from None
        word, _, message = line.decode(errors="replace").strip().partition(" ")
        if word != "ok":
            raise LinkError(next((each for each in get_args(Reason) if each == word), "failed"), message)

    def fileno(self) -> int:
        return self._output

    def lost(self) -> LinkError:
        return LinkError("disconnected", "The process that reads it has ended. Check the device.")

    async def close(self) -> None:
        if process := self._process:
            self._process = None
            await asyncio.to_thread(_end, process)


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        try:
            process.communicate(timeout=_STOP_S)
        except subprocess.TimeoutExpired:
            process.kill()
