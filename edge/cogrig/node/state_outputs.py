"""Starts and ends the outputs that show the rig's present state: the alert topics and Home Assistant."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Sequence

from cogrig.core.current_state import CurrentState
from cogrig.core.readings import Alert, Reading
from cogrig.node.config import Config
from cogrig.node.home_assistant import HomeAssistant
from cogrig.sync.alert_topics import AlertTopics
from cogrig.sync.broker import parse_broker
from cogrig.sync.device_id import device_id
from cogrig.sync.link import Link
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.status import Status

_BATTERIES_EVERY_S = 5.0
_GRACE_S = 2.0


class StateOutputs:
    """For one run. They connect at once."""

    def __init__(self, config: Config, writer: OutboxWriter, describe: Callable[[Status], Status]) -> None:
        self._run, self._describe, self._state = writer.run, describe, CurrentState()
        self._batteries: dict[str, float] = {}
        self._batteries_due = self._deadline = 0.0
        self._outputs: list[AlertTopics | HomeAssistant] = []
        if writer.run.input == "bench":
            return
        # Whoever knows a client's id can throw it off, so no id here gives the uplink's away.
        digest = hashlib.sha256(f"{writer.run.node} {device_id(writer.outbox)}".encode()).hexdigest()
        run, state = self._run, self._state
        self._outputs.append(HomeAssistant(config, run, f"cogrig-{digest[:16]}", state, self._read_batteries))
        if config.broker is not None:
            broker = parse_broker(config.broker, config.broker_authority)
            self._outputs.append(AlertTopics(broker, run, f"cogrig-{digest[16:32]}", state))

    def _read_batteries(self) -> dict[str, float]:
        """A sensor that is lost still has its last charge in the status, which is left out."""
        if time.monotonic() >= self._batteries_due:
            self._batteries_due, run = time.monotonic() + _BATTERIES_EVERY_S, self._run
            status = self._describe(
                Status(online=True, reason=None, node=run.node, run=run.id, input=run.input)
            )
            found = {s["name"]: s["battery"] for s in status.sensors or () if s["state"] == "streaming"}
            found["node"] = status.battery
            self._batteries = {name: each for name, each in found.items() if isinstance(each, int | float)}
        return self._batteries

    def _links(self) -> list[Link]:
        return [link for output in self._outputs for link in output.links]

    def _wake(self) -> None:
        for link in self._links():
            link.wake()

    def note(self, t: float, readings: Sequence[Reading]) -> None:
        """It never waits."""
        if self._outputs:
            self._state.note(t, readings)
            if any(isinstance(each, Alert) for each in readings):
                self._wake()

    def end(self) -> None:
        """Begin to tell the brokers that nothing is known any more."""
        if not self._state.ended:
            self._state.ended, self._deadline = True, time.monotonic() + _GRACE_S
            self._wake()

    def close(self) -> None:
        """Wait briefly for those that may be in reach. The others have the last wills."""
        self.end()
        for link in self._links():
            if not link.problem:
                link.ended.wait(max(self._deadline - time.monotonic(), 0.0))
            link.end(0.0)
