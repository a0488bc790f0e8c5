"""Trains in child processes, so that neither the collector nor the pages wait for it."""

from __future__ import annotations

import os
import subprocess
import sys
import threading

from cogrig.core.errors import CogrigError
from cogrig_host.store.folder import HostFolder

_MOST_AT_ONCE = 4


class Trainer:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._children: dict[int, subprocess.Popen[bytes]] = {}

    def is_training(self, guided: int) -> bool:
        with self._lock:
            self._children = {key: child for key, child in self._children.items() if child.poll() is None}
            return guided in self._children

    def start(self, host: HostFolder, guided: int) -> None:
        with self._lock:
            if self.is_training(guided):
                return
            if len(self._children) >= _MOST_AT_ONCE:
                raise CogrigError(
                    f"{_MOST_AT_ONCE} calibrations are being trained. Try again when one is done."
                )
            host.store.guided.update(guided, stage="fetching", failure=None)
            self._children[guided] = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "cogrig_host.calibrating.worker",
                    host.folder.resolve(),
                    str(guided),
                ],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )

    def close(self) -> None:
        with self._lock:
            for child in self._children.values():
                child.kill()
                child.wait()
