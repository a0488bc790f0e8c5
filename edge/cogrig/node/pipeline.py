"""The engine as the config asks for it, with calibrations that can be changed while it runs."""

from __future__ import annotations

import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from cogrig.calibration.bundle import Calibration, load_calibration
from cogrig.core.errors import Unfit
from cogrig.core.readings import Quality, Reading
from cogrig.core.signals import Chunk, Source, Stream
from cogrig.dsp.vitals import Vitals
from cogrig.engine.alerts import Overload
from cogrig.engine.engine import Engine
from cogrig.engine.playback import Sink, learn_baseline
from cogrig.engine.scheduler import Tick, TickScheduler
from cogrig.estimators import DEFAULT, ESTIMATORS, Makers, make_estimators
from cogrig.node.config import Config
from cogrig.wearer.contact import PoorSignal

if TYPE_CHECKING:
    from cogrig.node.queries import QueryHandler


def _moderate(calibrations: Iterable[Calibration]) -> list[str]:
    return [
        label
        for each in (calibration.manifest for calibration in calibrations)
        for label, level in zip(each.labels, each.levels, strict=True)
        if each.method == "workload" and 0 < level <= 0.5
    ]


def _in_fixed_point() -> Makers:
    from cogrig.estimators.fixed.estimator import FixedPointEstimator

    return ESTIMATORS | {DEFAULT: lambda calibration: [FixedPointEstimator(calibration)]}


class Pipeline:
    """One thread pushes and advances. Others may change the engine while they hold `lock`."""

    def __init__(self, config: Config, streams: Sequence[Stream], rest: Sequence[Source]) -> None:
        self._config, self.rest = config, rest
        # A position that is switched off reaches neither the engine nor the recorder.
        self.streams = tuple(s for s in streams if config.position or s.kind != "position")
        self._names = {stream.name for stream in self.streams}
        self._makers = _in_fixed_point() if config.fixed_point else ESTIMATORS
        calibrations = [load_calibration(path) for path in config.calibration]
        estimators = make_estimators(config.estimators, calibrations, self._makers)
        self.configured = {each.manifest.method: each for each in calibrations}
        self.calibrations = dict(self.configured)
        """Those that run now."""
        if rest:
            learn_baseline(estimators, rest, config.mains)
        overload = Overload(config.overload, _moderate(calibrations))
        self.engine = Engine(self.streams, estimators, config.mains, overload)
        self.lock = threading.RLock()
        self.recorder: Sink | None = None
        self.queries: QueryHandler | None = None
        self.t = 0.0
        self._poor_signal = PoorSignal()

    def push(self, chunk: Chunk) -> None:
        if chunk.stream in self._names:
            self.engine.push(chunk)
            if self.recorder:
                self.recorder.push(chunk)
            if self.queries:
                self.queries.push(chunk)

    def advance(self, until: float) -> list[Reading]:
        with self.lock:
            readings = self.engine.advance(until)
            self.t = self.engine.vitals.t
        return list(self._with_contact_alerts(readings))

    def run(self, tick: Tick, scheduler: TickScheduler) -> Generator[list[Reading]]:
        """A live tick's readings, in the scheduler's batches. The engine is locked until it is closed."""
        if self.queries:
            self.queries.tick(tick.t)
        with self.lock:
            for readings in scheduler.run(tick):
                self.t = self.engine.vitals.t
                yield list(self._with_contact_alerts(readings))

    def _with_contact_alerts(self, readings: list[Reading]) -> Iterator[Reading]:
        for reading in readings:
            yield reading
            if isinstance(reading, Quality) and (alert := self._poor_signal.update(reading)):
                yield alert

    def retake_baseline(self) -> None:
        with self.lock:
            self.engine.baselines.retake()

    def try_out(self, calibration: Calibration) -> None:
        """Raise CogrigError if it could not run on this rig. The engine is not touched."""
        estimator = self._makers[calibration.manifest.method](calibration)[0]
        estimator.start(Vitals(self.engine.vitals.streams, self._config.mains))

    def use(self, method: str, calibration: Calibration | None) -> None:
        """Switch between two ticks. None is the shipped model, or the method's end if the config omits it."""
        named = method in (self._config.estimators or [DEFAULT])
        main, *companions = self._makers[method](calibration)
        is_new = not named and method not in self.calibrations
        if self.rest and calibration and method not in self.calibrations and method != DEFAULT:
            learn_baseline([main, *companions], self.rest, self._config.mains)
        chosen = {name: each for name, each in (self.calibrations | {method: calibration}).items() if each}
        with self.lock:
            if calibration or (named and method == DEFAULT):
                self.engine.estimators.switch([main])
                self.engine.alerts.overload.moderate = _moderate(chosen.values())
                for companion in companions if is_new else ():
                    with suppress(Unfit):
                        self.engine.estimators.switch([companion])
            else:
                self.engine.estimators.switch(
                    [], [each.reading for each in (main, *(() if named else companions))]
                )
            self.calibrations = chosen
