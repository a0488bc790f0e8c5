"""Samples in, readings out, with no I/O, threads or clock.

All work is done in ticks of 0.1 s of sample time, and a tick sees exactly the samples before it. That is
why the readings cannot depend on how the samples were cut into chunks, nor on any later sample.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from cogrig.alerts import Overload, OverloadRule
from cogrig.dsp.buffers import IntervalInlet, SampleInlet
from cogrig.dsp.motion import MIN_GAIT_RATE, SUSTAINED_S
from cogrig.dsp.vitals import Vitals
from cogrig.errors import CogrigError, Unfit
from cogrig.estimators.baselines import Baselines
from cogrig.estimators.contract import Estimator, Idle
from cogrig.readings import (
    Alert,
    Beat,
    Context,
    Estimate,
    Heart,
    Motion,
    Orientation,
    Position,
    Quality,
    Reading,
    Skin,
    Workload,
)
from cogrig.signals import TICKS_PER_SECOND, Chunk, Floats, Stream

log = logging.getLogger(__name__)

_FIX_LASTS_S = 2.0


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
        self._placed: dict[str, str] = {
            s.kind: s.name for s in reversed(streams) if s.kind in ("orientation", "position")
        }
        self._latest: dict[type[Reading], Reading] = {}
        """Of orientation and position."""
        self.on_failure: Callable[[type[Estimate], Exception], None] | None = None
        """If set, it hears of an estimator that raises. That one then says `failed`, and the others go on."""
        self._baselines = Baselines(self.vitals)
        self._raised: dict[str, Estimator | Idle] = {}
        """The estimators' active alerts: who raised each kind."""
        self._estimators: list[Estimator | Idle] = []
        unfit = []
        for estimator in estimators:
            try:
                estimator.start(self.vitals)
                self._estimators.append(estimator)
            except Unfit as why:
                unfit.append(why)
                self._estimators.append(Idle(estimator.reading, why.reason, why.needs))
            self._baselines.join(estimator, 0.0)
        if unfit and len(unfit) == len(estimators):
            raise unfit[0]
        for each in unfit:
            log.warning("%s", each)
        self._run(self._estimators)

    def _run(self, estimators: list[Estimator | Idle]) -> None:
        self._estimators = estimators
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
        running = {each.reading: each for each in self._estimators if each.reading not in remove}
        for estimator in add:
            self._baselines.join(estimator, self.vitals.t)
            running[estimator.reading] = estimator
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

    def advance(self, until: float) -> list[Reading]:
        """The readings of each tick up to `until`."""
        readings: list[Reading] = []
        for t in self.ticks(until):
            readings += [Beat(round(beat, 3)) for beat in self.vitals.beats]
            if t.is_integer():
                readings += _once_a_second(t, self.vitals)
                readings += self._orphaned_alerts(t)
            if self._placed:
                found = list(_whereabouts(t, self._placed, self.vitals))
                self._latest |= {type(each): each for each in found}
                readings += found
            if self.vitals.has_motion and t.is_integer():
                readings.append(_context(t, self.vitals, self._latest.values()))
            estimates = self._estimates(t)
            if baseline := self._baselines.update(t):
                readings.append(baseline)
            readings += estimates
        return readings

    def _estimates(self, t: float) -> list[Reading]:
        readings: list[Reading] = []
        for estimator in self._estimators:
            try:
                said = estimator.update(t, self.vitals)
            except Exception as error:
                if self.on_failure is None:
                    raise
                idle = Idle(estimator.reading, "failed")
                self._run([idle if each is estimator else each for each in self._estimators])
                self.on_failure(estimator.reading, error)
                said = idle.update(t, self.vitals)
            for reading in said:
                readings.append(reading)
                if isinstance(reading, Workload):
                    if alert := self._overload.update(reading):
                        readings.append(alert)
                elif isinstance(reading, Alert):
                    self._raised.pop(reading.kind, None)
                    if reading.active:
                        self._raised[reading.kind] = estimator
        return readings

    def _orphaned_alerts(self, t: float) -> Iterator[Alert]:
        """Clear the alerts that no running estimator ever would."""
        for kind in [kind for kind, estimator in self._raised.items() if estimator not in self._estimators]:
            del self._raised[kind]
            yield Alert(t, kind, False, "estimator_stopped")
        if not self._has_workload and (alert := self._overload.update(Workload(t))):
            yield alert


def _once_a_second(t: float, vitals: Vitals) -> Iterator[Reading]:
    yield Quality(t, {channel: fault.label for channel, fault in vitals.faults().items()})
    if heart := vitals.heart:
        rmssd = None if heart.rmssd is None else round(heart.rmssd * 1000, 1)
        yield Heart(t, round(heart.bpm, 1), rmssd, vitals.heart_source)
    elif vitals.has_heart:
        yield Heart(t, None, None, None, "no_steady_beat")
    if skin := vitals.skin:
        yield Skin(t, round(skin.tonic, 4), round(skin.phasic, 4), round(skin.responses_per_minute, 1))
    elif vitals.skin_fault is not None:
        yield Skin(t, None, None, None, vitals.skin_fault.label)
    if vitals.has_motion:
        rms = vitals.motion
        yield Motion(t, None, "gap") if rms is None else Motion(t, round(rms, 4))


def _context(t: float, vitals: Vitals, whereabouts: Iterable[Reading]) -> Context:
    gait, exertion = vitals.exertion.gait, round(vitals.exertion.level, 2)
    working = [each for each in vitals.accelerometers if each.rms is not None]
    if gait:
        context = Context(t, "running" if gait.running else "walking", round(60 * gait.step_hz, 1), exertion)
    elif not working:
        context = Context(t, reason="gap")
    elif all(each.rate < MIN_GAIT_RATE for each in working):
        context = Context(t, exertion=exertion, reason="rate_too_low")
    elif t < SUSTAINED_S - 1:
        context = Context(t, reason="warming_up")
    else:
        context = Context(t, "still", 0.0, exertion)
    for each in whereabouts:
        if isinstance(each, Orientation):
            context = replace(context, yaw_deg=each.yaw_deg, pitch_deg=each.pitch_deg, roll_deg=each.roll_deg)
        elif isinstance(each, Position) and t - each.t < _FIX_LASTS_S:
            context = replace(context, speed_mps=each.speed_mps)
    return context


def _latest(block: Floats) -> list[float | None]:
    """A tick's last sample that is there; empty if none is."""
    there = [sample for sample in block.T.tolist() if not math.isnan(sample[0])]
    return [None if math.isnan(value) else round(value, 6) for value in there[-1]] if there else []


def _whereabouts(t: float, streams: Mapping[str, str], vitals: Vitals) -> Iterator[Reading]:
    """Once a second. A position has one sample in that time, and is given in the tick that brings it."""
    if "orientation" in streams and t.is_integer():
        angles = _latest(vitals.blocks[streams["orientation"]])
        yield Orientation(t, angles[0], angles[1], angles[2]) if angles else Orientation(t, reason="gap")
    if "position" in streams and (block := vitals.blocks[streams["position"]]).size:
        fix = _latest(block)
        yield Position(t, fix[0], fix[1], fix[2], fix[3]) if fix else Position(t, reason="no_fix")
