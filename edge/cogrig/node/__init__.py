"""Wires a source, the engine, the disk and the broker together."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from msgspec.structs import replace

from cogrig.config import Config
from cogrig.estimators import DEFAULT, WITHOUT_BASELINE
from cogrig.estimators.contract import BASELINE_S
from cogrig.node.core import Core
from cogrig.pacing.pacer import Pacer
from cogrig.playback import feed, follow_ticks
from cogrig.readings import Reading
from cogrig.recordings import open_stretches
from cogrig.sensors.rig import Rig
from cogrig.signals import TICKS_PER_SECOND, Source
from cogrig.sync.topics import check_node_id
from cogrig.systemd import Service

log = logging.getLogger(__name__)


class Node:
    def __init__(self, config: Config, source: Source | Rig, rest: Sequence[Source] = ()) -> None:
        """`rest` is the baseline. Without it the config's is opened, with no read options."""
        self._config, self._source = config, source
        self._core = Core(config, source.streams, rest or open_stretches(config.baseline))
        self.pacer: Pacer | None = None
        """That of the latest `run`."""

    def _warn_if_short(self) -> None:
        needed = not self._core.rest and not set(self._config.estimators or [DEFAULT]) <= WITHOUT_BASELINE
        if needed and 1 / TICKS_PER_SECOND <= self._source.duration < BASELINE_S + 10:
            log.warning(
                "The input is %.3g s long, and its first %.0f s serve as the baseline. "
                "Pass --baseline with a recording of the wearer at rest.",
                self._source.duration,
                BASELINE_S,
            )

    def replay(self) -> Iterator[Reading]:
        assert not isinstance(self._source, Rig), "sensors cannot be hurried"
        self._warn_if_short()
        return (reading for t in feed(self._source, self._core) for reading in self._core.advance(t))

    def run(
        self,
        origin: str,
        speed: float,
        stop: threading.Event,
        show: Callable[[Reading], None] = lambda _: None,
    ) -> None:
        """Until the source ends or `stop` is set. `origin` tells subscribers what the input is."""
        # A replay needs none of MQTT, SQLite or the signatures, and starts sooner without them.
        from cogrig.node.station import open_station

        core, service, config = self._core, Service(), self._config
        if config.node is not None:
            check_node_id(config.node)
        if speed != 1:
            # Speech cannot be hurried, and would fall ever further behind.
            config = config.overridden(cues=replace(config.cues, voice=False))
        rig = self._source if isinstance(self._source, Rig) else None
        self.pacer = pacer = Pacer(core.engine, config.budgets, in_real_time=speed == 1)
        with (
            open_station(config, core, pacer, rig, origin, stop, show) as station,
            closing(follow_ticks(self._source, core, speed, stop)) as ticks,
        ):
            self._warn_if_short()
            service.ready()
            for tick, alerts in ticks:
                with closing(core.run(tick, pacer)) as batches:
                    station.take([*next(batches, ()), *alerts], tick)
                    for readings in batches:
                        station.take(readings)
                service.alive()
            with core.lock:
                station.take(pacer.finish())
            service.stopping()
