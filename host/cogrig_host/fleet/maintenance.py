"""Checks the database and applies retention, on a thread of its own.

The whole of a SQLite file is checked when `serve` starts, and once a day. After damage, or if the file is
deleted or replaced, the host confirms nothing until it is started again, so the rigs keep their data.
"""

from __future__ import annotations

import logging
import math
import threading
import time
from contextlib import suppress

from cogrig.core.errors import CogrigError
from cogrig_host.fleet.retention import Limits, Retention
from cogrig_host.store.database import DatabaseDamaged
from cogrig_host.store.folder import HostFolder

log = logging.getLogger(__name__)

_RETENTION_S = 300.0
_CHECK_S = 86_400.0


class Maintenance:
    def __init__(self, host: HostFolder, limits: Limits) -> None:
        """`host` is for its own thread alone."""
        self._host, self._closed = host, threading.Event()
        self.retention = Retention(host, limits, self._closed)
        self._thread = threading.Thread(target=self._run, name="maintenance", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        while self._thread.is_alive():
            self._host.database.interrupt()
            self._thread.join(0.1)

    def _apply_retention(self) -> None:
        done = self.retention
        messages, raw_bytes = done.messages, done.raw_bytes
        done.apply()
        if (messages, raw_bytes) != (done.messages, done.raw_bytes):
            deleted = done.messages - messages, (done.raw_bytes - raw_bytes) / 1e6
            log.info("Retention has deleted %d messages and %.1f MB of signal.", *deleted)

    def _run(self) -> None:
        checked = -math.inf
        # The collector learns of damage from the database, and says so.
        with suppress(DatabaseDamaged):
            while not self._closed.is_set():
                try:
                    self._apply_retention()
                    if time.monotonic() - checked > _CHECK_S:
                        self._host.database.check()
                        checked = time.monotonic()
                except DatabaseDamaged:
                    raise
                except (CogrigError, OSError) as error:
                    if not self._closed.is_set():
                        log.warning("Old data could not be checked or deleted, and is tried again. %s", error)
                self._closed.wait(_RETENTION_S)
