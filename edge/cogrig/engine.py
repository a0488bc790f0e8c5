"""Samples in, readings out, with no I/O, threads or clock.

All work is done in ticks of 0.1 s of sample time, and a tick sees exactly the samples before it. That is
why the readings cannot depend on how the samples were cut into chunks, nor on any later sample.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator, Sequence

from msgspec.structs import replace

from cogrig.alerts import Overload, OverloadRule
from cogrig.dsp.buffers import IntervalInlet, SampleInlet
from cogrig.dsp.vitals import Vitals
from cogrig.errors import CogrigError, Unfit
from cogrig.estimators.baselines import Baselines
from cogrig.estimators.contract import Estimator, Idle, Job, Sliced, Slowable
from cogrig.observer import Observer
from cogrig.readings import Alert, Estimate, Pace, Reading, Workload
from cogrig.signals import TICKS_PER_SECOND, Chunk, Stream

log = logging.getLogger(__name__)

_MAY_BE_MOVEMENT = "The rig cannot see movement, so this may be walking or other physical effort."


class Analysis:
    """Brings streams of different rates on to one clock, and keeps their `vitals`."""

    def __init__(self, streams: Sequence[Stream], mains: int | None = None) -> None:
        self.vitals = Vitals(streams, mains)
        self._channels = {s.name: len(s.channels) for s in streams}
        self._inlets = {
            s.name: IntervalInlet() if s.rate is None else SampleInlet(s.rate, len(s.channels))
            for s in streams
        }
        self._tick = 0

    @property
    def dropped(self) -> int:
        """Samples that came too late, or twice."""
        return sum(inlet.dropped for inlet in self._inlets.values())

    def push(self, chunk: Chunk) -> None:
        if chunk.samples.shape[:-1] != (self._channels.get(chunk.stream),):
            raise CogrigError(f"A chunk of shape {chunk.samples.shape} does not fit stream {chunk.stream!r}.")
        self._inlets[chunk.stream].put(chunk.t, chunk.samples)

    def ticks(self, until: float) -> Iterator[float]:
        """Update `vitals` for each tick up to `until`. Samples not pushed by then are a gap."""
        while self._tick + 1 <= until * TICKS_PER_SECOND + 1e-6:
            self._tick += 1
            t = self._tick / TICKS_PER_SECOND
            self.vitals.update(t, {name: inlet.take(t) for name, inlet in self._inlets.items()})
            yield t


class Engine(Analysis):
    def __init__(
        self,
        streams: Sequence[Stream],
        estimators: Sequence[Estimator],
        mains: int | None = None,
        overload: Overload | None = None,
    ) -> None:
        super().__init__(streams, mains)
        self._overload = overload or Overload(OverloadRule())
        self._observer = Observer(streams, self.vitals)
        self.on_failure: Callable[[type[Estimate], Exception], None] | None = None
        """If set, it hears of an estimator that raises. That one then says `failed`, and the others go on."""
        self._baselines = Baselines(self.vitals)
        self._raised: dict[str, Estimator | Idle] = {}
        """The estimators' active alerts: who raised each kind."""
        self._paused: dict[type[Estimate], Estimator] = {}
        started: list[Estimator | Idle] = []
        unfit = []
        for estimator in estimators:
            try:
                estimator.start(self.vitals)
                started.append(estimator)
            except Unfit as why:
                unfit.append(why)
                started.append(Idle(estimator.reading, why.reason, why.needs))
            self._baselines.join(estimator, 0.0)
        if unfit and len(unfit) == len(estimators):
            raise unfit[0]
        for each in unfit:
            log.warning("%s", each)
        self._run(started)

    def _run(self, estimators: list[Estimator | Idle]) -> None:
        self.estimators = tuple(estimators)
        self._has_workload = any(each.reading is Workload for each in estimators)
        self._baselines.use([each.reading for each in estimators if not isinstance(each, Idle)])

    def switch(
        self,
        add: Sequence[Estimator],
        remove: Collection[type[Estimate]] = (),
        moderate: Collection[str] | None = None,
    ) -> None:
        """Between ticks, start estimators in place of those with the same reading, whose baselines they get.

        If one cannot start, its error is raised and nothing has changed. `moderate` is as for `Overload`.
        """
        for estimator in add:
            estimator.start(self.vitals)
        running = {each.reading: each for each in self.estimators if each.reading not in remove}
        for estimator in add:
            self._baselines.join(estimator, self.vitals.t)
            running[estimator.reading] = estimator
        for reading in (*remove, *(each.reading for each in add)):
            self._paused.pop(reading, None)
        self._run(list(running.values()))
        if moderate is not None:
            self._overload.moderate = moderate

    def retake_baseline(self) -> None:
        """Take a new minute of clean, still rest. The old baseline serves until that is done."""
        self._baselines.retake(self.vitals.t)

    def remember(self) -> bytes:
        """The finished baselines, for `recall`; empty if there are none."""
        return self._baselines.remember()

    def recall(self, data: bytes) -> bool:
        """Before the first tick, take up remembered baselines. False if damaged or of other sensors."""
        return self._baselines.recall(data)

    def set_pace(self, reading: type[Estimate], pace: Pace) -> None:
        """Between ticks. One that is shed says so once a second, and starts afresh but for its baseline."""
        if pace != "shed" and (paused := self._paused.get(reading)):
            self.switch([paused])
        estimator = next(each for each in self.estimators if each.reading is reading)
        if isinstance(estimator, Slowable):
            estimator.slowed = pace == "slowed"
        if pace == "shed" and not isinstance(estimator, Idle):
            self._paused[reading] = estimator
            self._stand_in(estimator, "shed")

    def _stand_in(self, estimator: Estimator | Idle, reason: str) -> Idle:
        idle = Idle(estimator.reading, reason)
        self._run([idle if each is estimator else each for each in self.estimators])
        return idle

    def advance(self, until: float) -> list[Reading]:
        """The readings of each tick up to `until`."""
        readings: list[Reading] = []
        for t in self.ticks(until):
            readings += self.observe(t)
            for estimator in self.estimators:
                readings += self.estimate(estimator)
            readings += self.conclude(t)
        return readings

    def observe(self, t: float) -> list[Reading]:
        """The first part of a tick: what the signals themselves say."""
        readings = self._observer.readings(t)
        if t.is_integer():
            readings += self._orphaned_alerts(t)
        return readings

    def estimate(self, estimator: Estimator | Idle) -> list[Reading]:
        """The second part, once for each of `estimators`, in any order."""
        try:
            said = estimator.update(self.vitals.t, self.vitals)
        except Exception as error:  # noqa: BLE001 (raised again unless someone has asked to hear of it)
            said = self._fail(estimator, error)
        readings: list[Reading] = []
        for reading in said:
            readings.append(reading)
            if isinstance(reading, Workload):
                if alert := self._overload.update(reading):
                    readings.append(self._with_sees_movement(alert) if alert.active else alert)
            elif isinstance(reading, Alert):
                self._raised.pop(reading.kind, None)
                if reading.active:
                    self._raised[reading.kind] = estimator
        return readings

    def _with_sees_movement(self, alert: Alert) -> Alert:
        """Walking speeds the heart as mental load does, and only an accelerometer tells them apart."""
        sees = self.vitals.exertion.sees_movement
        return replace(alert, sees_movement=sees, detail=alert.detail if sees else _MAY_BE_MOVEMENT)

    def begin(self, estimator: Estimator) -> Job | None:
        """In place of `estimate`, for one that is `Sliced`."""
        assert isinstance(estimator, Sliced)
        try:
            return estimator.begin(self.vitals.t, self.vitals)
        except Exception as error:  # noqa: BLE001
            self._fail(estimator, error)
            return None

    def carry_on(self, estimator: Estimator, job: Job) -> list[Reading] | None:
        """Do one slice of the job. None until it is finished."""
        try:
            next(job)
        except StopIteration as end:
            return [end.value]
        except Exception as error:  # noqa: BLE001
            return list(self._fail(estimator, error))
        return None

    def conclude(self, t: float) -> list[Reading]:
        """The last part of a tick."""
        return [baseline] if (baseline := self._baselines.update(t)) else []

    def _fail(self, estimator: Estimator | Idle, error: Exception) -> Sequence[Reading]:
        if self.on_failure is None:
            raise error
        idle = self._stand_in(estimator, "failed")
        self.on_failure(estimator.reading, error)
        return idle.update(self.vitals.t, self.vitals)

    def _orphaned_alerts(self, t: float) -> Iterator[Alert]:
        """Clear the alerts that no running estimator ever would."""
        for kind in [kind for kind, estimator in self._raised.items() if estimator not in self.estimators]:
            del self._raised[kind]
            yield Alert(t, kind, False, "estimator_stopped")
        if not self._has_workload and (alert := self._overload.update(Workload(t))):
            yield alert
