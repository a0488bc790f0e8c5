"""Starts and stops what a live run needs beside the engine: the disk, the broker and the wearer's cues."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Protocol

from msgspec import UNSET

from cogrig.core.errors import Refused
from cogrig.core.events import Receipt
from cogrig.core.readings import Reading
from cogrig.engine.scheduler import Tick, TickScheduler
from cogrig.node.calibrations import Calibrations
from cogrig.node.commands import CommandActions, CommandRunner
from cogrig.node.config import Config
from cogrig.node.connections import BrokerConnections
from cogrig.node.data_folder import DataFolder
from cogrig.node.disk_worker import DiskWorker, attempt
from cogrig.node.inspection import Inspector
from cogrig.node.pipeline import Pipeline
from cogrig.node.publisher import Publisher, Show
from cogrig.node.pushed_setup import PushedSetup
from cogrig.node.queries import QueryHandler
from cogrig.node.status import StatusSource
from cogrig.node.storage import NodeStorage, RawSegments
from cogrig.sensors.rig import Rig
from cogrig.sync.broker import Broker, parse_broker
from cogrig.sync.protocol import Configure, Forget, Say
from cogrig.sync.queries import Responder
from cogrig.sync.senders import Senders
from cogrig.sync.topics import to_wearer
from cogrig.wearer.interface import InterfaceSettings, WearerInterface
from cogrig.wearer.mailbox import Mailbox

log = logging.getLogger(__name__)


class Publish(Protocol):
    def __call__(self, readings: Sequence[Reading], tick: Tick | None = None) -> None: ...


class Services:
    def __init__(
        self,
        config: Config,
        pipeline: Pipeline,
        scheduler: TickScheduler,
        rig: Rig | None,
        origin: str,
        show: Show,
        setup: PushedSetup | None,
        stack: ExitStack,
    ) -> None:
        """`stack` closes its parts."""
        self._config, folder = config, DataFolder(config)
        self._pipeline, self._rig, self._setup = pipeline, rig, setup
        self._told: object = None
        broker = parse_broker(config.broker, config.broker_authority) if config.broker is not None else None
        reports: deque[Reading] = deque(maxlen=1000)
        report = reports.append
        self._storage = storage = NodeStorage(config, folder, pipeline, origin, report, stack)
        provisional = bool(setup and setup.on_trial)
        self._calibrations = Calibrations(
            folder.calibrations, storage.state, pipeline, config.wearer, report, provisional
        )
        restored = origin != "replay" and not pipeline.rest and storage.keep_baseline(pipeline, origin)
        settings = InterfaceSettings(
            config.cues, config.messages, bool(rig), restored, bool(pipeline.streams)
        )
        mailbox = Mailbox(folder.messages, config.wearer)
        self._wearer = wearer = WearerInterface(settings, mailbox, pipeline.retake_baseline)
        stack.callback(wearer.close)
        status = StatusSource(pipeline, scheduler, rig, storage.quota, wearer, report, config.power, setup)
        senders = Senders(config.senders, storage.writer.run.id)
        self._connections = broker and self._connect(broker, status, senders)
        uplink = self._connections.uplink if self._connections else None
        self.publisher = Publisher(pipeline, scheduler, storage, uplink, wearer, show, reports)
        often = (
            wearer.maintain,
            self._calibrations.maintain,
            storage.quota.maintain,
            storage.maintain_baseline,
            self._maintain_setup,
        )
        self._disk_worker = DiskWorker(
            [*((each, 0.5) for each in often), (status.check_power, 2), (status.health.look, 8)]
        )
        if self._connections:
            self._connections.start()

    def _connect(self, broker: Broker, status: StatusSource, senders: Senders) -> BrokerConnections:
        storage, pipeline, report = self._storage, status.pipeline, status.report
        run, raw = storage.writer.run, RawSegments(storage.segments)
        actions = CommandActions(
            run.id, storage.recorder, self._calibrations, self._accept, self._forget, self._configure, report
        )
        commands = CommandRunner(storage.state, actions.carry_out, report)
        connections = BrokerConnections(broker, storage.writer, status.describe, raw, commands, self._config)
        connections.exchange.listeners[to_wearer(run.node)] = lambda packet: self._accept(
            *senders.open(packet)
        )
        pipeline.queries = QueryHandler(
            pipeline.streams, bool(status.rig), Inspector(self._config, status.rig)
        )
        connections.exchange.responder = Responder(run.id, pipeline.queries.respond)
        return connections

    def _accept(self, sender: str, say: Say) -> None:
        if say.wearer in (UNSET, self._config.wearer):
            self._wearer.accept(sender, say.id, say.text, say.priority, say.expires_s)
        else:
            self.publisher.reports.append(Receipt(0.0, say.id, sender, "expired", "other_wearer"))

    def _configure(self, order: Configure, number: int) -> str:
        if self._setup is None:
            raise Refused("fixed_input", "Its input is fixed by its command line. Start it without --replay.")
        return self._setup.push(order, number, self._rig)

    def _maintain_setup(self) -> None:
        if not self._setup:
            return
        self._setup.maintain(self._pipeline.t, self._rig, self._storage.state.now.done.number)
        states = [each["state"] for each in self._rig.status()] if self._rig else []
        before, self._told = self._told, (self._setup.status(), states)
        if self._connections and self._told != before:
            self._connections.uplink.renew_status()

    def _forget(self, order: Forget) -> None:
        self._calibrations.forget(order.wearer)
        if order.wearer in (None, self._config.wearer):
            self._wearer.drop_all("forgotten")
        self._wearer.maintain()
        self._storage.forget(order)

    def finish(self, reason: str, stop: threading.Event) -> None:
        """Store and send what is left, and go offline for this reason."""
        storage, connections, publish = self._storage, self._connections, self.publisher.publish
        self._disk_worker.end()
        self.publisher.wearer = None
        try:
            if storage.recorder:
                storage.recorder.flush(finish=True)
            attempt(self._wearer.maintain, storage.quota.maintain, storage.quota.tell, storage.save_baseline)
            if reason != "failed":
                attempt(self._calibrations.maintain, self._calibrations.prove)
                publish(())
                attempt(storage.writer.commit)
                publish(())
            if connections:
                connections.drain(lambda: reason != "ended" or stop.is_set(), lambda: publish(()))
                if self.publisher.reports and not connections.uplink.link.problem:
                    # Such as the damage that the host's last request brought to light.
                    publish(())
                    connections.drain(lambda: True, lambda: publish(()))
        finally:
            if connections:
                connections.close("stopped" if stop.is_set() else reason)
        if storage.writer.dropped:
            log.warning("%d messages were given up for lack of room.", storage.writer.dropped)
        if connections and reason == "ended" and not stop.is_set():
            connections.check_delivered()


@contextmanager
def open_services(
    config: Config,
    pipeline: Pipeline,
    scheduler: TickScheduler,
    rig: Rig | None,
    origin: str,
    stop: threading.Event,
    show: Show,
    setup: PushedSetup | None = None,
) -> Iterator[Publish]:
    """Yield what takes the run's readings. With no broker, sensor or data folder, they are only shown."""

    def only_show(readings: Sequence[Reading], tick: Tick | None = None) -> None:
        for reading in readings:
            show(reading)

    if config.broker is None:
        if origin != "bench":
            log.warning("No broker is set, so nothing is published. Pass --broker to publish.")
        if not rig and not config.data_dir:
            yield only_show
            return
    with ExitStack() as stack:
        services = Services(config, pipeline, scheduler, rig, origin, show, setup, stack)
        try:
            yield services.publisher.publish
        except BaseException:
            services.finish("failed", stop)
            raise
        services.finish("stopped" if stop.is_set() or (setup and setup.restart) else "ended", stop)
