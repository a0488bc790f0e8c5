"""All of a rig's sensors, read on one thread of their own so that they never wait for the engine."""

from __future__ import annotations

import asyncio
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Coroutine, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.core.events import Marker
from cogrig.core.readings import Alert
from cogrig.core.signals import TICKS_PER_SECOND, Chunk, whole_ticks
from cogrig.sensors.device import Device, Sensor
from cogrig.sensors.devices.lsl import with_lsl_streams
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.earpiece import Earpiece
from cogrig.sensors.pausing_selector import PausingSelector
from cogrig.sensors.read_schedule import ReadSchedule
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sensors.supervisor import Supervisor

T = TypeVar("T")

PATIENCE_S = 1.0
"""How long readings wait for a connected sensor's samples. What comes later is dropped."""
_MOST_CHUNKS, _MOST_ALERTS = 20_000, 1000
_POLL_S = 0.25
_MOST_AHEAD_S = 30.0
"""An engine that is this far behind gets no more, so that the queue's bound holds."""
_STOPPING_S = 5.0
"""For the stop commands and the disconnection. After that they are cut short."""


class Step(NamedTuple):
    until: float
    """No more samples are to be expected before this time."""
    chunks: list[Chunk]
    alerts: list[Alert | Marker]
    sampled: float = 0.0
    """That time on the monotonic clock."""
    arrived: float = 0.0
    """When the last sample before it had come, or the wait for it ended."""


class Rig:
    duration = math.inf

    def __init__(self, devices: Sequence[Device[Any]], earpiece: str = "") -> None:
        """`earpiece` is the address of a Bluetooth one, which takes its turns at the sensors' radio."""
        self._earpiece = earpiece
        self.streams = tuple(stream for device in devices for stream in device.streams)
        self._supervisors = [Supervisor(device, self._keep) for device in devices]
        self._chunks: deque[Chunk] = deque()
        self._alerts: deque[Alert] = deque(maxlen=_MOST_ALERTS)
        self._began, self._covered, self._reached = 0.0, 0, 0
        self._schedule = ReadSchedule()
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=_MOST_CHUNKS)
        """Each tick that the samples came to reach, and when."""
        self._news: SimpleQueue[None] = SimpleQueue()
        self._shared: tuple[asyncio.AbstractEventLoop, Radio] | None = None
        self._markers: deque[Marker] = deque()
        self.outdated = False
        """Whether its steps have ended because a sensor's streams changed. Open the rig again."""
        self._started = threading.Event()
        self.dropped = 0
        """Samples that found the queue full."""

    def status(self) -> list[dict[str, Any]]:
        return [supervisor.status() for supervisor in self._supervisors]

    def run_beside(self, work: Callable[[Radio], Coroutine[Any, Any, T]]) -> T:
        """On the sensors' thread and with their radio, from another thread. It ends when they stop."""
        self._started.wait(_STOPPING_S)
        if (shared := self._shared) is None:
            raise CogrigError("The rig is starting or stopping. Try again in a moment.")
        return asyncio.run_coroutine_threadsafe(work(shared[1]), shared[0]).result()

    def steps(self, stop: threading.Event) -> Generator[Step]:
        """Run the sensors, and give what has arrived at each tick. Close the iterator to stop them."""
        self._began, self._covered = time.monotonic(), 0
        self._schedule = ReadSchedule()
        self._arrivals.clear()
        with self._acquiring(self._began):
            for tick in itertools.count(1):
                until = tick / TICKS_PER_SECOND
                if (arrived := self._wait_for(tick, stop)) is None:
                    return
                self.outdated = any(each.outdated for each in self._supervisors)
                alerts: list[Alert | Marker] = []
                while self._alerts:
                    alerts.append(msgspec.structs.replace(self._alerts.popleft(), t=until))
                while self._markers:
                    alerts.append(self._markers.popleft())
                chunks = []
                while self._chunks and self._chunks[0].t < until + _MOST_AHEAD_S:
                    chunks.append(self._chunks.popleft())
                yield Step(until, chunks, alerts, self._began + until, arrived)
                if self.outdated:
                    return

    def _reach(self) -> float | None:
        reach = [t for each in self._supervisors for line in each.awaited if (t := line.covered) is not None]
        return min(reach) if reach else None

    def _hand_over(self) -> tuple[float, bool]:
        """Wake the engine if a tick is whole. Returns the pause for the sensors, and whether one was."""
        now, reach = time.monotonic(), self._reach()
        tick = whole_ticks(now - self._began if reach is None else reach)
        if tick > self._covered:
            self._covered = tick
            self._arrivals.append((tick, now))
        streams = [line for each in self._supervisors for line in each.awaited]
        connected_at = max([each.connected_at for each in self._supervisors], default=-math.inf)
        pause = self._schedule.pause(now - self._began, streams, connected_at) if self._shared else 0.0
        is_new, self._reached = tick != self._reached, tick
        # This comes last, so that the engine does not wake while this thread still needs Python's lock.
        if is_new and self._news.empty():
            self._news.put(None)
        return pause, is_new

    def _wait_for(self, tick: int, stop: threading.Event) -> float | None:
        """The moment from which the tick could run; None if the rig is to stop."""
        due = self._began + tick / TICKS_PER_SECOND
        while not stop.is_set():
            early, reach = due - time.monotonic(), self._reach()
            lacking = reach is not None and whole_ticks(reach) < tick
            if early <= (-PATIENCE_S if lacking else 0):
                while self._arrivals and self._arrivals[0][0] < tick:
                    self._arrivals.popleft()
                came = self._arrivals[0][1] if self._arrivals else due - early if reach is not None else due
                return min(max(came, due), due + PATIENCE_S)
            with suppress(Empty):
                self._news.get(timeout=min(early + PATIENCE_S, _POLL_S) if lacking else early)
        return None

    def _keep(self, item: Chunk | Alert | Marker) -> None:
        if isinstance(item, Alert):
            self._alerts.append(item)
        elif isinstance(item, Marker):
            if len(self._markers) < _MOST_CHUNKS:
                self._markers.append(item)
            else:
                self.dropped += 1
        elif len(self._chunks) < _MOST_CHUNKS:
            self._chunks.append(item)
        else:
            self.dropped += item.samples.shape[1]

    @contextmanager
    def _acquiring(self, began: float) -> Iterator[None]:
        loop, ending = asyncio.SelectorEventLoop(PausingSelector(self._hand_over)), asyncio.Event()

        async def acquire() -> None:
            radio = Radio()
            self._shared = loop, radio
            self._started.set()
            tasks = {asyncio.create_task(each.run(radio, began)) for each in self._supervisors}
            if self._earpiece:
                tasks.add(asyncio.create_task(Earpiece(radio, self._earpiece).run()))
            await ending.wait()
            self._shared = None
            while tasks:
                for task in tasks:
                    task.cancel()
                _, tasks = await asyncio.wait(tasks, timeout=_STOPPING_S)

        def run() -> None:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(acquire())

        thread = threading.Thread(target=run, name="sensors", daemon=True)
        thread.start()
        try:
            yield
        finally:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(ending.set)
            thread.join()


def open_rig(sensors: Sequence[Sensor], earpiece: str = "") -> Rig | SimulatedWearer:
    """The config sees to it that the simulated wearer stands alone."""
    devices = [each for each in sensors if isinstance(each, Device)]
    return Rig(with_lsl_streams(devices), earpiece) if devices else SimulatedWearer()
