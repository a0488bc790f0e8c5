"""All that stands around the engine in a live run: the disk, the broker and the host."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Protocol

from msgspec.structs import replace

from cogrig import __version__
from cogrig.config import Config
from cogrig.events import CalibrationChange, Marker
from cogrig.node.actions import Actions
from cogrig.node.calibrations import Calibrations
from cogrig.node.chores import Chores, attempt
from cogrig.node.core import Core
from cogrig.node.delivery import Delivery
from cogrig.node.folder import Folder
from cogrig.node.health import Health
from cogrig.node.live import Live
from cogrig.node.orders import Orders
from cogrig.node.resting import KeptBaseline, forget_baseline
from cogrig.node.state import StateFile
from cogrig.node.storage import Quota, RawShelf
from cogrig.pacing.pacer import Pacer, Tick
from cogrig.readings import Alert, Baseline, Ensemble, Reading, Workload
from cogrig.recordings.formats.cograw import Header
from cogrig.recordings.recorder import Recorder
from cogrig.recordings.segments import Segments
from cogrig.sensors.rig import Rig
from cogrig.sync.asking import Responder
from cogrig.sync.broker import parse_broker
from cogrig.sync.outbox import Outbox
from cogrig.sync.protocol import Say
from cogrig.sync.senders import Senders
from cogrig.sync.spool import Spool
from cogrig.sync.status import Status, StreamStatus
from cogrig.sync.topics import to_wearer
from cogrig.wearer.companion import Companion, Setting
from cogrig.wearer.guide import Cue
from cogrig.wearer.mailbox import Mailbox
from cogrig.wearer.power import Power

log = logging.getLogger(__name__)

Show = Callable[[Reading], None]


class Taker(Protocol):
    def take(self, readings: Sequence[Reading], tick: Tick | None = None) -> None:
        """At least once a tick, which comes with its first readings. It waits for no disk or network."""


class _Onlooker:
    def __init__(self, show: Show) -> None:
        self._show = show

    def take(self, readings: Sequence[Reading], tick: Tick | None = None) -> None:
        for reading in readings:
            self._show(reading)


def is_published(reading: Reading) -> bool:
    """Readings at 10 Hz are thinned to 1 Hz."""
    return (
        reading.t.is_integer() if isinstance(reading, Workload | Ensemble) else not isinstance(reading, Cue)
    )


def _marker(reading: Reading) -> str | None:
    match reading:
        case Marker(text=text):
            return text
        case Alert(kind=kind, active=active):
            return f"{kind} {'raised' if active else 'cleared'}"
        case CalibrationChange(method=method, id=name):
            return f"calibration {method} {name or 'none'}"
    return None


class Station:
    def __init__(
        self,
        config: Config,
        core: Core,
        pacer: Pacer,
        rig: Rig | None,
        origin: str,
        show: Show,
        stack: ExitStack,
    ) -> None:
        """`stack` closes its parts."""
        self._core, self._rig, self._show, self._wearer = core, rig, show, config.wearer
        self._pacer, self._health = pacer, Health()
        self._folder = folder = Folder(config)
        broker = parse_broker(config.broker, config.broker_authority) if config.broker is not None else None
        self._reports: deque[Reading] = deque(maxlen=1000)
        self._unshown: deque[tuple[int, Reading]] = deque()
        self._taking_baseline = self._sees_movement = False
        report = self._reports.append

        outbox = stack.enter_context(closing(Outbox(folder.outbox)))
        state, self._segments = StateFile(folder.state), Segments(folder.raw)
        self._spool = spool = stack.enter_context(closing(Spool(outbox, folder.node, origin, config.wearer)))
        quota, run, zero = config.quota_mb * 10**6, spool.run, spool.clock.uptime

        def header() -> Header:
            return Header(run.node, run.id, origin, run.wearer, spool.clock.started + zero, core.streams)

        self._recorder = Recorder(self._segments, run.number, header, quota // 10) if config.record else None
        if self._recorder:
            core.recorder = stack.enter_context(closing(self._recorder))
        self._quota = Quota(quota, spool, self._segments, self._recorder, report)
        self._calibrations = Calibrations(folder.calibrations, state, core, config.wearer, report)
        keeps_baseline = origin != "replay" and not core.rest
        self._baseline = (
            KeptBaseline(folder.baseline, core, config.wearer, origin) if keeps_baseline else None
        )
        setting = Setting(
            config.cues, config.messages, bool(rig), bool(self._baseline and self._baseline.recalled)
        )
        mailbox = Mailbox(folder.messages, config.wearer)
        self._companion = stack.enter_context(closing(Companion(setting, mailbox, core.retake_baseline)))
        self._senders, self._power = Senders(config.senders, run.id), Power() if rig else None
        actions = Actions(run.id, self._recorder, self._calibrations, self._accept, self._forget, report)
        orders, shelf = Orders(state, actions.carry_out, report), RawShelf(self._segments)
        self._delivery = broker and Delivery(broker, spool, self._describe, shelf, orders, config.host_key)
        often = self._companion.tend, self._calibrations.tend, self._quota.tend, self._tend_baseline
        self._chores = Chores(
            [*((each, 0.5) for each in often), (self._watch_power, 2), (self._health.look, 8)]
        )
        if self._delivery:
            self._delivery.exchange.listeners[to_wearer(folder.node)] = self._hear
            core.live = Live(core.streams, is_worn=bool(rig))
            self._delivery.exchange.responder = Responder(run.id, core.live.respond)
            self._delivery.start()

    def take(self, readings: Sequence[Reading], tick: Tick | None = None) -> None:
        self._note_sees_movement()
        before = self._spool.run.count
        reports = [self._reports.popleft() for _ in range(len(self._reports))]
        reports = [each if isinstance(each, Marker) else replace(each, t=self._core.t) for each in reports]
        for reading in (*readings, *reports):
            seq = self._put(reading) if is_published(reading) else -1
            self._unshown.append((seq if isinstance(reading, Alert) else -1, reading))
        # An alert is on disk before anyone hears of it.
        shown = []
        while self._unshown and self._unshown[0][0] < self._spool.tried:
            shown.append(self._unshown.popleft()[1])
        for reading in [] if self._chores.ended.is_set() else self._companion.step(self._core.t, shown):
            if is_published(reading):
                self._put(reading)
            shown.append(reading)
        if self._delivery and self._spool.run.count > before:
            if tick and tick.t.is_integer() and self._pacer.in_real_time:
                self._delivery.uplink.send_first(partial(self._pacer.published, tick, time.monotonic()))
            else:
                self._delivery.uplink.link.wake()
        for reading in shown:
            self._show(reading)

    def _put(self, reading: Reading) -> int:
        self._note(reading)
        return (self._delivery.uplink if self._delivery else self._spool).put(reading).seq

    def _note(self, reading: Reading) -> None:
        if self._recorder and (text := _marker(reading)):
            self._recorder.mark(reading.t, text)
        if isinstance(reading, CalibrationChange) and self._delivery:
            self._delivery.uplink.renew_status()
        elif isinstance(reading, Baseline) and self._baseline:
            if self._taking_baseline and reading.state == "ready":
                self._baseline.renewed()
            self._taking_baseline = reading.state == "taking"

    def _note_sees_movement(self) -> None:
        before, self._sees_movement = self._sees_movement, self._core.engine.vitals.exertion.sees_movement
        if self._delivery and self._sees_movement != before:
            self._delivery.uplink.renew_status()

    def _describe(self, status: Status) -> Status:
        core, rig = self._core, self._rig
        return replace(
            status,
            version=__version__,
            calibrations={method: each.id for method, each in core.calibrations.items()},
            streams=[StreamStatus(s.kind, s.rate, s.channels) for s in core.streams],
            sensors=rig.status() if rig else [],
            sees_movement=self._sees_movement,
            storage=self._quota.status(),
            cues=self._companion.status(),
            battery=self._power.percent if self._power else None,
            timing=self._pacer.timing(),
            cpu=self._health.cpu,
            dropped_samples=core.engine.dropped + (rig.dropped if rig else 0),
        )

    def _accept(self, sender: str, say: Say) -> None:
        self._companion.accept(sender, say.id, say.text, say.priority, say.expires_s)

    def _hear(self, packet: bytes) -> None:
        self._accept(*self._senders.open(packet))

    def _watch_power(self) -> None:
        if self._power and (alert := self._power.look(0.0)):
            self._reports.append(alert)

    def _forget(self, wearer: str | None) -> None:
        self._segments.forget(wearer)
        self._spool.forget(wearer, on_host_too=True)
        self._calibrations.forget(wearer)
        forget_baseline(self._folder.baseline, wearer)
        if wearer in (None, self._wearer):
            self._baseline = None
            self._companion.drop_all("forgotten")

    def _tend_baseline(self) -> None:
        if self._baseline:
            self._baseline.tend()

    def finish(self, reason: str, stop: threading.Event) -> None:
        """Store and send what is left, and go offline for this reason."""
        self._chores.end()
        try:
            if self._recorder:
                self._recorder.flush(finish=True)
            attempt(
                self._companion.tend,
                self._quota.tend,
                self._quota.tell,
                self._baseline.save if self._baseline else None,
            )
            if reason != "failed":
                attempt(self._calibrations.tend, self._calibrations.prove)
                self.take(())
                attempt(self._spool.commit)
                self.take(())
            if self._delivery:
                self._delivery.drain(lambda: reason != "ended" or stop.is_set(), lambda: self.take(()))
        finally:
            if self._delivery:
                self._delivery.close("stopped" if stop.is_set() else reason)
        if self._spool.dropped:
            log.warning("%d messages were given up for lack of room.", self._spool.dropped)
        if self._delivery and reason == "ended" and not stop.is_set():
            self._delivery.check_delivered()


@contextmanager
def open_station(
    config: Config, core: Core, pacer: Pacer, rig: Rig | None, origin: str, stop: threading.Event, show: Show
) -> Iterator[Taker]:
    if config.broker is None:
        if origin != "bench":
            log.warning("No broker is set, so nothing is published. Pass --broker to publish.")
        if not rig and not config.data_dir:
            yield _Onlooker(show)
            return
    with ExitStack() as stack:
        station = Station(config, core, pacer, rig, origin, show, stack)
        try:
            yield station
        except BaseException:
            station.finish("failed", stop)
            raise
        station.finish("stopped" if stop.is_set() else "ended", stop)
