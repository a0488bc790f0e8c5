"""All of a rig's sensors, read on one thread of their own so that they never wait for the engine."""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import msgspec

from cogrig.readings import Alert
from cogrig.sensors.device import Device, Sensor
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sensors.supervisor import Supervisor
from cogrig.signals import TICKS_PER_SECOND, Chunk

PATIENCE_S = 1.0
"""How long readings wait for a connected sensor's samples. What comes later is dropped."""
_MOST_CHUNKS, _MOST_ALERTS = 20_000, 1000
_POLL_S = 0.01
_STOPPING_S = 5.0
"""For the stop commands and the disconnection. After that they are cut short."""


class Step(NamedTuple):
    until: float
    """No more samples are to be expected before this time."""
    chunks: list[Chunk]
    alerts: list[Alert]


class Rig:
    duration = math.inf

    def __init__(self, devices: Sequence[Device[Any]]) -> None:
        self.streams = tuple(stream for device in devices for stream in device.streams)
        self._supervisors = [Supervisor(device, self._keep) for device in devices]
        self._chunks: deque[Chunk] = deque()
        self._alerts: deque[Alert] = deque(maxlen=_MOST_ALERTS)
        self.dropped = 0
        """Samples that found the queue full."""

    def status(self) -> list[dict[str, Any]]:
        return [supervisor.status() for supervisor in self._supervisors]

    def steps(self, stop: threading.Event) -> Generator[Step]:
        """Run the sensors, and give what has arrived at each tick. Close the iterator to stop them."""
        began, ticks = time.monotonic(), 0
        with self._acquiring(began):
            while not stop.wait(max(began + (ticks + 1) / TICKS_PER_SECOND - time.monotonic(), _POLL_S)):
                reached = int(self._reached(time.monotonic() - began) * TICKS_PER_SECOND)
                if reached > ticks:
                    ticks, until = reached, reached / TICKS_PER_SECOND
                    alerts = [self._alerts.popleft() for _ in range(len(self._alerts))]
                    chunks = [self._chunks.popleft() for _ in range(len(self._chunks))]
                    yield Step(until, chunks, [msgspec.structs.replace(each, t=until) for each in alerts])

    def _reached(self, now: float) -> float:
        covered = [t for each in self._supervisors if (t := each.covered) is not None]
        return max(min([now, *covered]), now - PATIENCE_S)

    def _keep(self, item: Chunk | Alert) -> None:
        if isinstance(item, Alert):
            self._alerts.append(item)
        elif len(self._chunks) < _MOST_CHUNKS:
            self._chunks.append(item)
        else:
            self.dropped += item.samples.shape[1]

    @contextmanager
    def _acquiring(self, began: float) -> Iterator[None]:
        loop, ending = asyncio.new_event_loop(), asyncio.Event()

        async def acquire() -> None:
            radio = Radio()
            tasks = {asyncio.create_task(each.run(radio, began)) for each in self._supervisors}
            await ending.wait()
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


def open_rig(sensors: Sequence[Sensor]) -> Rig | SimulatedWearer:
    """The config sees to it that the simulated wearer stands alone."""
    devices = [each for each in sensors if isinstance(each, Device)]
    return Rig(devices) if devices else SimulatedWearer()
