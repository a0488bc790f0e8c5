"""The uplink and the exchange with the host, and how long the node waits for them at the end of a run."""

from __future__ import annotations

import time
from collections.abc import Callable

from cogrig.core.errors import CogrigError
from cogrig.node.config import Config
from cogrig.sync.broker import Broker
from cogrig.sync.exchange import OFFER_S, CommandHandler, Exchange, RawSource
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.status import Status
from cogrig.sync.uplink import Uplink

PATIENCE_S = 30.0
"""How long, once the input has ended, the broker may go without taking anything."""
_HASTE_S = 1.0
"""For the broker, and again for the host, when the node is told to stop."""
_FIRST_ANSWER_S = 0.7
_POLL_S = 0.02


class BrokerConnections:
    def __init__(
        self,
        broker: Broker,
        writer: OutboxWriter,
        describe: Callable[[Status], Status],
        raw_source: RawSource,
        orders: CommandHandler,
        config: Config,
    ) -> None:
        self._broker, self._writer = broker, writer
        self.exchange = Exchange(broker, writer, raw_source, orders, config.host_key)
        self.uplink = Uplink(broker, writer, describe)

    def start(self) -> None:
        self.uplink.link.start()
        self.exchange.link.start()

    def drain(self, hurried: Callable[[], bool], meanwhile: Callable[[], None]) -> None:
        """Wait while the broker takes the outbox, and then while a host takes what it lacks."""
        began = time.monotonic()
        while self._writer.counts()[0]:
            limit = began + _HASTE_S if hurried() else max(began, self.uplink.progress) + PATIENCE_S
            if time.monotonic() > limit:
                return
            meanwhile()
            self.uplink.link.wake()
            time.sleep(_POLL_S)
        began = asked = time.monotonic()
        self.exchange.hurry()
        while not self.exchange.is_finished and self.uplink.link.connected:
            if (progress := self.exchange.progress) is None:
                limit = (self.exchange.first_offer or began) + _FIRST_ANSWER_S
            else:
                limit = began + _HASTE_S if hurried() else max(began, progress) + OFFER_S
            if (now := time.monotonic()) > limit:
                return
            if now - max(asked, progress or 0.0) > 0.3:
                asked = now
                self.exchange.hurry()
            time.sleep(_POLL_S)

    def close(self, reason: str) -> None:
        self.exchange.link.end(2.0 if self.exchange.link.connected else 0.2)
        self.uplink.close(reason)

    def check_delivered(self) -> None:
        if left := self._writer.counts()[0]:
            raise CogrigError(
                f"{self._broker} did not take {left} messages ({self.uplink.link.problem or 'no answer'}). "
                f"They stay in {self._writer.outbox.path} for the next run. Check the broker and its URL."
            )
