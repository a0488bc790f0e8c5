"""One run's way to the broker."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path

from cogrig.errors import CogrigError
from cogrig.readings import Ensemble, Reading, Workload
from cogrig.sync.broker import Broker
from cogrig.sync.outbox import Outbox
from cogrig.sync.spool import Spool
from cogrig.sync.uplink import Uplink

log = logging.getLogger(__name__)


class Publisher:
    def __init__(
        self,
        broker: Broker,
        data_dir: Path,
        origin: Mapping[str, str],
        details: Callable[[], Mapping[str, object]],
    ) -> None:
        """Every message holds `origin`, which holds `node`. The status also holds what `details` returns."""
        origin = {**origin, "run": uuid.uuid4().hex}
        self._broker, self._details = broker, details
        self._outbox = Outbox(data_dir / "outbox.sqlite")
        self._uplink = Uplink(broker, self._outbox, origin, self._status)
        self._spool = Spool(self._outbox, origin, self._uplink.wake)
        self._uplink.start()

    @property
    def _dropped(self) -> int:
        return self._spool.dropped + self._outbox.dropped

    def _status(self) -> dict[str, object]:
        return {**self._details(), "backlog": len(self._outbox), "dropped_messages": self._dropped}

    def put(self, reading: Reading) -> None:
        """Never waits. Readings at 10 Hz are thinned to 1 Hz."""
        if not isinstance(reading, Workload | Ensemble) or reading.t.is_integer():
            self._spool.put(reading)

    def close(self, reason: str, patience: Callable[[], float]) -> None:
        """Go offline for this reason, after sending the outbox for as long as `patience` allows."""
        try:
            self._spool.close()
        finally:
            self._uplink.close(reason, patience)
            self._outbox.close()
        if self._dropped:
            log.warning("%d messages were dropped for lack of room.", self._dropped)

    def check_delivered(self) -> None:
        if left := len(self._outbox):
            raise CogrigError(
                f"{self._broker} did not take {left} messages ({self._uplink.trouble or 'no answer'}). "
                f"They stay in {self._outbox.path} for the next run. Check the broker and its URL."
            )
