"""Numbers readings and writes them to the outbox, so that the engine never waits for the disk."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

import msgspec

from cogrig.errors import CogrigError
from cogrig.readings import Alert, Reading, to_json
from cogrig.sync.outbox import Message, Outbox

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_BATCH = 1000


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Spool:
    def __init__(
        self, outbox: Outbox, origin: Mapping[str, str], stored: Callable[[], None], limit: int = 20_000
    ) -> None:
        """`origin` is added to each message, and holds `node`. `stored` is called after each write."""
        self._outbox, self._origin, self._stored, self._limit = outbox, origin, stored, limit
        self._waiting: deque[Message] = deque()
        self._seq = 0
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._failure: CogrigError | None = None
        self.dropped = 0
        """Readings that found the queue full. They get no `seq`."""
        self._thread = threading.Thread(target=self._write, name="spool", daemon=True)
        self._thread.start()

    def put(self, reading: Reading) -> None:
        # Half of the queue is kept for alerts.
        if len(self._waiting) >= (self._limit if isinstance(reading, Alert) else self._limit // 2):
            self.dropped += 1
            return
        fields = {**msgspec.to_builtins(reading), **self._origin, "seq": self._seq, "time": utc_now()}
        self._waiting.append(Message(self._origin["node"], reading.type, to_json(fields)))
        self._seq += 1
        self._wake.set()

    def close(self) -> None:
        """Write what is left, or raise CogrigError."""
        self._closing.set()
        self._wake.set()
        self._thread.join()
        if self._waiting:
            raise CogrigError(f"{len(self._waiting)} messages could not be stored. {self._failure}")

    def _write(self) -> None:
        closing = False
        while not closing:
            self._wake.wait()
            self._wake.clear()
            closing = self._closing.is_set()
            try:
                while batch := [self._waiting[i] for i in range(min(len(self._waiting), _BATCH))]:
                    self._outbox.add(batch)
                    for _ in batch:
                        self._waiting.popleft()
                    self._stored()
                self._failure = None
            except CogrigError as error:
                if not (self._failure or closing):
                    log.warning("%s Messages wait in memory meanwhile.", error)
                self._failure = error
                self._closing.wait(_RETRY_S)
                self._wake.set()
