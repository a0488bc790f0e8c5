"""The run loop: from a source, through the engine, to whoever takes the readings."""

from __future__ import annotations

import gc
import math
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cogrig.core.readings import Reading
from cogrig.core.signals import Source
from cogrig.engine.scheduler import TickScheduler
from cogrig.node.assignment import assigned_pipeline, stored_assignment
from cogrig.node.config import Config
from cogrig.node.pipeline import Pipeline
from cogrig.node.real_time import follow_ticks
from cogrig.node.systemd import Service
from cogrig.recordings import open_stretches
from cogrig.recordings.views import Excerpt
from cogrig.sensors.rig import Rig, open_rig
from cogrig.sync.topics import check_node_id

if TYPE_CHECKING:
    from cogrig.node.pushed_setup import PushedSetup


def _also_by_lsl(
    show: Callable[[Reading], None], config: Config, pipeline: Pipeline, origin: str, speed: float
) -> AbstractContextManager[Callable[[Reading], None]]:
    if not config.lsl:
        return nullcontext(show)
    from cogrig.node.lsl import publishing_by_lsl

    return publishing_by_lsl(show, config, pipeline, origin, speed)


class Node:
    def __init__(self, config: Config, source: Source | Rig, rest: Sequence[Source] = ()) -> None:
        """`rest` is the baseline. Without it the config's is opened, with no read options."""
        self._own, self._source = config, source
        self._prepare(rest)
        self.scheduler: TickScheduler | None = None
        """That of the latest `run`."""

    def _prepare(self, rest: Sequence[Source] = ()) -> None:
        own, streams = self._own, self._source.streams
        self._assignment = stored_assignment(own)
        if self._assignment:
            self._config, self._pipeline = assigned_pipeline(own, self._assignment.wearer, streams)
        else:
            self._config, self._pipeline = own, Pipeline(own, streams, rest or open_stretches(own.baseline))

    def run(
        self,
        origin: str,
        speed: float,
        stop: threading.Event,
        show: Callable[[Reading], None] = lambda _: None,
        setup: PushedSetup | None = None,
    ) -> None:
        """Until the source ends or `stop` is set. `origin` tells subscribers what the input is.

        Each wearer whom the host assigns gets a run of their own. With a `setup`, the host may change the
        sensors too. After either change it then returns, and `setup` starts the next run.
        """
        while self._run_once(origin, speed, stop, show, setup) and not setup:
            if isinstance(self._source, Rig):
                self._source = (
                    open_rig(self._own.sensor, self._own.cues.earpiece) if self._own.sensor else Rig(())
                )
            elif self._source.duration < math.inf:
                # A recording plays on. Whole seconds keep its samples on their grid.
                self._source = Excerpt(self._source, math.ceil(self._pipeline.t))
            self._prepare()
            # The run that has ended may have been frozen, and would then never be freed.
            gc.unfreeze()

    def _run_once(
        self,
        origin: str,
        speed: float,
        stop: threading.Event,
        show: Callable[[Reading], None],
        setup: PushedSetup | None,
    ) -> bool:
        """Whether another run is to follow."""
        # A replay needs none of MQTT, SQLite or the signatures, and starts sooner without them.
        from cogrig.node.services import Wearing, open_services

        pipeline, service, config = self._pipeline, Service(), self._config
        wearing = Wearing(self._own, self._assignment)

        def restarts() -> bool:
            changed = bool(setup and setup.restart) or bool(rig and rig.outdated)
            return (wearing.handed_over.is_set() or changed) and not stop.is_set()

        if config.node is not None:
            check_node_id(config.node)
        if speed != 1:
            # Speech cannot be hurried, and would fall ever further behind.
            config = config.overridden(cues=replace(config.cues, voice=False))
        rig = self._source if isinstance(self._source, Rig) else None
        self.scheduler = scheduler = TickScheduler(pipeline.engine, config.budgets, in_real_time=speed == 1)
        with (
            _also_by_lsl(show, config, pipeline, origin, speed) as show,
            open_services(config, pipeline, scheduler, rig, origin, stop, show, setup, wearing) as publish,
            closing(follow_ticks(self._source, pipeline, speed, stop)) as ticks,
        ):
            if not self._assignment:
                pipeline.warn_if_short(self._source.duration)
            service.ready()
            for tick, alerts in () if restarts() or stop.is_set() else ticks:
                with closing(pipeline.run(tick, scheduler)) as batches:
                    publish([*next(batches, ()), *alerts], tick)
                    for readings in batches:
                        publish(readings)
                service.alive()
                if restarts():
                    break
            with pipeline.lock:
                publish(scheduler.finish())
            if restarts():
                service.restarting()
            else:
                service.stopping()
        if setup and restarts():
            setup.restart = True
        return restarts()
