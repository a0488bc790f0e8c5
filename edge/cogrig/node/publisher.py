"""Hands each reading to the outbox, the broker, the wearer and the terminal, without waiting for any."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from cogrig.core.events import CalibrationChange, Marker
from cogrig.core.readings import Alert, Ensemble, Reading, Workload
from cogrig.engine.scheduler import Tick, TickScheduler
from cogrig.node.pipeline import Pipeline
from cogrig.node.state_outputs import StateOutputs
from cogrig.node.storage import NodeStorage
from cogrig.sync.uplink import Uplink
from cogrig.wearer.cues import Cue
from cogrig.wearer.interface import WearerInterface

Show = Callable[[Reading], None]


def is_published(reading: Reading) -> bool:
    """Readings at 10 Hz are thinned to 1 Hz."""
    return (
        reading.t.is_integer() if isinstance(reading, (Workload, Ensemble)) else not isinstance(reading, Cue)
    )


@dataclass
class Publisher:
    pipeline: Pipeline
    scheduler: TickScheduler
    storage: NodeStorage
    uplink: Uplink | None
    wearer: WearerInterface | None
    show: Show
    reports: deque[Reading]
    """What other threads have to say. Each is given the sample time at which it is published."""
    state_outputs: StateOutputs | None = None

    def __post_init__(self) -> None:
        self._unshown: deque[tuple[int, Reading]] = deque()
        self._sees_movement = False

    def publish(self, readings: Sequence[Reading], tick: Tick | None = None) -> None:
        """Call it at least once a tick, and give the tick with its first readings."""
        self._note_sees_movement()
        writer, t = self.storage.writer, self.pipeline.t
        before = writer.run.count
        if self.reports:
            reports = [self.reports.popleft() for _ in range(len(self.reports))]
            readings = [
                *readings,
                *(each if isinstance(each, Marker) else replace(each, t=t) for each in reports),
            ]
        for reading in readings:
            seq = self._put(reading) if is_published(reading) else -1
            self._unshown.append((seq if isinstance(reading, Alert) else -1, reading))
        # An alert is on disk before anyone hears of it.
        shown = []
        while self._unshown and ((seq := self._unshown[0][0]) < 0 or seq < writer.tried):
            shown.append(self._unshown.popleft()[1])
        for reading in self.wearer.step(t, shown) if self.wearer else []:
            if is_published(reading):
                self._put(reading)
            shown.append(reading)
        if self.uplink and writer.run.count > before:
            if tick and tick.t.is_integer() and self.scheduler.in_real_time:
                self.uplink.send_first(partial(self.scheduler.published, tick, time.monotonic()))
            else:
                self.uplink.link.wake()
        if self.state_outputs:
            self.state_outputs.note(t, shown)
        for reading in shown:
            self.show(reading)

    def _put(self, reading: Reading) -> int:
        self.storage.note(reading)
        if isinstance(reading, CalibrationChange) and self.uplink:
            self.uplink.renew_status()
        return (self.uplink or self.storage.writer).put(reading).seq

    def _note_sees_movement(self) -> None:
        before, self._sees_movement = self._sees_movement, self.pipeline.engine.vitals.exertion.sees_movement
        if self.uplink and self._sees_movement != before:
            self.uplink.renew_status()
