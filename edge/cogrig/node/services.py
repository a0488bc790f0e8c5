"""Starts and stops what a live run needs beside the engine: the disk, the broker and the wearer's cues."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from msgspec import UNSET

from cogrig.core.errors import Refused
from cogrig.core.events import Marker, Receipt
from cogrig.core.readings import Reading
from cogrig.engine.scheduler import Tick, TickScheduler
from cogrig.node.assignment import WearerOrders
from cogrig.node.calibrations import Calibrations
from cogrig.node.commands import CommandActions, CommandRunner
from cogrig.node.config import Config
from cogrig.node.connections import BrokerConnections
from cogrig.node.data_folder import DataFolder
from cogrig.node.disk_worker import DiskWorker, attempt
from cogrig.node.home_assistant import uses_home_assistant
from cogrig.node.inspection import Inspector
from cogrig.node.pipeline import Pipeline
from cogrig.node.publisher import Publisher, Show
from cogrig.node.pushed_setup import PushedSetup
from cogrig.node.queries import QueryHandler
from cogrig.node.state import Assignment
from cogrig.node.state_outputs import StateOutputs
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


@dataclass(frozen=True)
class Wearing:
    """Who wears the rig in one run."""

    own: Config
    """The config as it was given, before the `assignment` changed it."""
    assignment: Assignment | None
    handed_over: threading.Event = field(default_factory=threading.Event)
    """Set when the run must end, so that the next wearer's can begin."""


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
        wearing: Wearing,
        stack: ExitStack,
    ) -> None:
        """`stack` closes its parts."""
        self._config, folder = config, DataFolder(config)
        self._pipeline, self._rig, self._setup = pipeline, rig, setup
        self._handed_over, assignment = wearing.handed_over, wearing.assignment
        broker = parse_broker(config.broker, config.broker_authority) if config.broker is not None else None
        reports: deque[Reading] = deque(maxlen=1000)
        report = reports.append
        self._storage = storage = NodeStorage(config, folder, pipeline, origin, report, stack)
        provisional = bool(setup and setup.on_trial)
        self._calibrations = Calibrations(
            folder.calibrations, storage.state, pipeline, config.wearer, report, provisional, bool(assignment)
        )
        self._wearer_orders = WearerOrders(
            wearing.own, assignment, storage.state, pipeline, self._calibrations, self._hand_over
        )
        keeps_baseline = origin != "replay" and not pipeline.rest
        restored = keeps_baseline and storage.keep_baseline(
            pipeline, origin, assignment.id if assignment else None
        )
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
        self._told = self._changing_status()
        self._state_outputs = outputs = StateOutputs(config, storage.writer, status.describe)
        stack.callback(outputs.close)
        self.publisher = Publisher(pipeline, scheduler, storage, uplink, wearer, show, reports, outputs)
        often = (
            wearer.maintain,
            self._calibrations.maintain,
            storage.quota.maintain,
            storage.maintain_baseline,
            self._maintain_setup,
            self._maintain_status,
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
            *(run.id, storage.recorder, self._calibrations, self._accept, self._forget, self._configure),
            *(self._wearer_orders, self._retake_baseline, report),
        )
        commands = CommandRunner(storage.state, actions.carry_out, report, self._handed_over.is_set)
        connections = BrokerConnections(broker, storage.writer, status.describe, raw, commands, self._config)
        connections.exchange.listeners[to_wearer(run.node)] = lambda packet: self._accept(
            *senders.open(packet)
        )
        pipeline.queries = QueryHandler(
            pipeline.streams, bool(status.rig), Inspector(self._config, status.rig)
        )
        connections.exchange.responder = Responder(run.id, pipeline.queries.respond)
        return connections

    def await_assignment(self, stop: threading.Event) -> None:
        """A rig that changed hands while it was off must record nothing under the old name."""
        if self._connections:
            self._connections.exchange.await_assignment(lambda: stop.is_set() or self._handed_over.is_set())
            self._storage.input_began = self._storage.writer.clock.uptime

    def _hand_over(self, wearer: str | None) -> None:
        self._wearer.hand_over(keep_messages=wearer is not None and wearer == self._config.wearer)
        self._handed_over.set()

    def _retake_baseline(self) -> None:
        self._pipeline.retake_baseline()
        self.publisher.reports.append(Marker(self._pipeline.t, "baseline retaken"))

    def _accept(self, sender: str, say: Say) -> None:
        if say.wearer in (UNSET, self._config.wearer) and not self._handed_over.is_set():
            self._wearer.accept(sender, say.id, say.text, say.priority, say.expires_s)
        else:
            self.publisher.reports.append(Receipt(0.0, say.id, sender, "expired", "other_wearer"))

    def _configure(self, order: Configure, number: int) -> str:
        if self._setup is None:
            raise Refused("fixed_input", "Its input is fixed by its command line. Start it without --replay.")
        return self._setup.push(order, number, self._rig)

    def _maintain_setup(self) -> None:
        if self._setup:
            self._setup.maintain(self._pipeline.t, self._rig, self._storage.state.now.done.number)

    def _changing_status(self) -> object:
        states = [each["state"] for each in self._rig.status()] if self._rig else []
        return self._setup and self._setup.status(), states, self._pipeline.engine.alerts.overload.sensitivity

    def _maintain_status(self) -> None:
        before, self._told = self._told, self._changing_status()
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
        self._state_outputs.end()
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
    setup: PushedSetup | None,
    wearing: Wearing,
) -> Iterator[Publish]:
    """Yield what takes the run's readings. With no broker, sensor or data folder, they are only shown."""

    def only_show(readings: Sequence[Reading], tick: Tick | None = None) -> None:
        for reading in readings:
            show(reading)

    if config.broker is None and not uses_home_assistant(config):
        if origin != "bench":
            log.warning("No broker is set, so nothing is published. Pass --broker to publish.")
        if not rig and not config.data_dir:
            yield only_show
            return
    with ExitStack() as stack:
        services = Services(config, pipeline, scheduler, rig, origin, show, setup, wearing, stack)
        try:
            services.await_assignment(stop)
            yield services.publisher.publish
        except BaseException:
            services.finish("failed", stop)
            raise
        goes_on = wearing.handed_over.is_set() or (setup and setup.restart)
        services.finish("stopped" if stop.is_set() or goes_on else "ended", stop)
