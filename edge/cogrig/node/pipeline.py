"""The engine as the config asks for it, with calibrations that can be changed while it runs."""

from __future__ import annotations

import logging
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from cogrig.calibration.bundle import Calibration, load_calibration
from cogrig.core.errors import Unfit
from cogrig.core.readings import Quality, Reading
from cogrig.core.signals import TICKS_PER_SECOND, Chunk, Source, Stream
from cogrig.dsp.vitals import Vitals
from cogrig.engine.alerts import Overload
from cogrig.engine.engine import Engine
from cogrig.engine.playback import Sink, feed, learn_baseline
from cogrig.engine.scheduler import Tick, TickScheduler
from cogrig.estimators import DEFAULT, ESTIMATORS, WITHOUT_BASELINE, Makers, make_estimators
from cogrig.node.config import Config
from cogrig.portable.baseline import BASELINE_S
from cogrig.wearer.contact import PoorSignal

if TYPE_CHECKING:
    from cogrig.node.queries import QueryHandler

log = logging.getLogger(__name__)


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

    def __init__(
        self,
        config: Config,
        streams: Sequence[Stream],
        rest: Sequence[Source] = (),
        calibrations: Sequence[Calibration] = (),
    ) -> None:
        """`rest` is the baseline. `calibrations` are used beside those that the config names."""
        self._config, self.rest = config, rest
        # A position that is switched off reaches neither the engine nor the recorder.
        self.streams = tuple(s for s in streams if config.position or s.kind != "position")
        self._names = {stream.name for stream in self.streams}
        self._makers = _in_fixed_point() if config.fixed_point else ESTIMATORS
        calibrations = [*map(load_calibration, config.calibration), *calibrations]
        estimators = make_estimators(config.estimators, calibrations, self._makers) if streams else []
        self.configured = {each.manifest.method: each for each in calibrations}
        self.calibrations = dict(self.configured)
        """Those that run now."""
        if rest and streams:
            learn_baseline(estimators, rest, config.mains)
        overload = Overload(config.overload, _moderate(calibrations))
        self.engine = Engine(self.streams, estimators, config.mains, overload)
        self.lock = threading.RLock()
        self.recorder: Sink | None = None
        self.queries: QueryHandler | None = None
        self.sinks: list[Sink] = []
        """Further takers of the raw samples."""
        self.t = 0.0
        self.tick: Tick | None = None
        """The latest live one."""
        self._poor_signal = PoorSignal()

    def push(self, chunk: Chunk) -> None:
        if chunk.stream in self._names:
            self.engine.push(chunk)
            if self.recorder:
                self.recorder.push(chunk)
            if self.queries:
                self.queries.push(chunk)
            for sink in self.sinks:
                sink.push(chunk)

    def advance(self, until: float) -> list[Reading]:
        with self.lock:
            readings = self.engine.advance(until)
            self.t = self.engine.vitals.t
        return list(self._with_contact_alerts(readings))

    def warn_if_short(self, duration: float) -> None:
        needed = not self.rest and not set(self._config.estimators or [DEFAULT]) <= WITHOUT_BASELINE
        if needed and 1 / TICKS_PER_SECOND <= duration < BASELINE_S + 10:
            log.warning(
                "The input is %.3g s long, and its first %.0f s serve as the baseline. "
                "Pass --baseline with a recording of the wearer at rest.",
                duration,
                BASELINE_S,
            )

    def replay(self, source: Source) -> Iterator[Reading]:
        """All the readings of a recording, as fast as they can be made."""
        self.warn_if_short(source.duration)
        return (reading for t in feed(source, self) for reading in self.advance(t))

    def run(self, tick: Tick, scheduler: TickScheduler) -> Generator[list[Reading]]:
        """A live tick's readings, in the scheduler's batches. The engine is locked until it is closed."""
        self.tick = tick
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
        if not self.streams:
            return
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
