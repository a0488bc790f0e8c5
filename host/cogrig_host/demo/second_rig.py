"""The demo's second rig, which the operator hands from one simulated wearer to another."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Executor, Future

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Source
from cogrig.node.config import Config
from cogrig.node.run import Node
from cogrig.outputs.text import Fields
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.wearer.settings import CueSettings
from cogrig_host.fleet import wearers
from cogrig_host.store.folder import HostFolder

NODE, FIRST_WEARER, NEXT_WEARER = "demo-2", "bob", "carol"
_START_S, _HANDOVER_S = 2.0, 12.0
"""On the first rig's clock."""
_PATIENCE_S = 20.0


class SecondRig:
    """It runs in real time whatever the first rig's speed, and the demo lasts until it has changed hands."""

    def __init__(self, home: HostFolder, config: Config, rest: Sequence[Source], pool: Executor) -> None:
        self._home, self._pool, self._stop = home, pool, threading.Event()
        config = config.overridden(node=NODE, wearer=FIRST_WEARER, cues=CueSettings(voice=False))
        self._node = Node(config, SimulatedWearer(seed=3), rest)
        self._running: Future[None] | None = None
        self._is_due = self._has_changed_hands = False
        self._first_run: str | None = None
        """Set once the order is given."""
        self._deadline: float | None = None

    def take(self, message: Fields) -> str | None:
        """Follow both rigs' messages. Hands this one over when the time has come, and says so."""
        if message["node"] != NODE:
            if message["type"] == "heart":
                self._is_due |= message["t"] >= _HANDOVER_S
                if message["t"] >= _START_S:
                    self._start()
        elif self._first_run:
            self._has_changed_hands |= message["type"] == "baseline" and message["run"] != self._first_run
        elif self._is_due and message["type"] == "workload" and message["state"]:
            self._first_run = message["run"]
            return self._hand_over()
        return None

    def _start(self) -> None:
        self._running = self._running or self._pool.submit(self._node.run, "simulated", 1.0, self._stop)

    def _hand_over(self) -> str:
        try:
            with self._home.store.transaction():
                wearers.assign(self._home, NODE, NEXT_WEARER)
                wearers.set_sensitivity(self._home, NEXT_WEARER, "high")
        except CogrigError as error:
            self._has_changed_hands = True
            return f"no handover: {error}"
        return f"handover from {FIRST_WEARER}: cogrig-host assign {NEXT_WEARER} --node {NODE}"

    def finish(self, at_once: bool) -> bool:
        """Call it again and again once the first rig has ended, until it says that this one has too."""
        self._is_due, self._deadline = True, self._deadline or time.monotonic() + _PATIENCE_S
        if at_once or self._has_changed_hands or time.monotonic() > self._deadline:
            self._stop.set()
        if self._running and self._running.done():
            self._running.result()
        return not self._running or self._running.done()

    def close(self) -> None:
        self._stop.set()
