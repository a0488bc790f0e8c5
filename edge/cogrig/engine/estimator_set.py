"""The estimators that run now: starting, replacing, pausing and calling them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Sequence

from cogrig.baseline.rig_baselines import RigBaselines
from cogrig.core.errors import Unfit
from cogrig.core.readings import Estimate, Pace, Reading
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.interface import Estimator, Idle, Job, Sliced, Slowable

log = logging.getLogger(__name__)


class EstimatorSet:
    def __init__(self, estimators: Sequence[Estimator], vitals: Vitals, baselines: RigBaselines) -> None:
        """One that does not fit the rig says so in its readings. If none fits, Unfit is raised."""
        self._vitals, self._baselines = vitals, baselines
        self.on_failure: Callable[[type[Estimate], Exception], None] | None = None
        """If set, it hears of an estimator that raises. That one then says `failed`, and the others go on."""
        self._paused: dict[type[Estimate], Estimator] = {}
        started: list[Estimator | Idle] = []
        unfit = []
        for estimator in estimators:
            try:
                estimator.start(vitals)
                started.append(estimator)
            except Unfit as why:
                unfit.append(why)
                started.append(Idle(estimator.reading, why.reason, why.needs))
            baselines.join(estimator, 0.0)
        if unfit and len(unfit) == len(estimators):
            raise unfit[0]
        for each in unfit:
            log.warning("%s", each)
        self._run(started)

    def _run(self, estimators: list[Estimator | Idle]) -> None:
        self.running = tuple(estimators)
        self._baselines.use([each.reading for each in estimators if not isinstance(each, Idle)])

    def switch(self, add: Sequence[Estimator], remove: Collection[type[Estimate]] = ()) -> None:
        """Between ticks, start estimators in place of those with the same reading, whose baselines they get.

        If one cannot start, its error is raised and nothing has changed.
        """
        for estimator in add:
            estimator.start(self._vitals)
        running = {each.reading: each for each in self.running if each.reading not in remove}
        for estimator in add:
            self._baselines.join(estimator, self._vitals.t)
            running[estimator.reading] = estimator
        for reading in (*remove, *(each.reading for each in add)):
            self._paused.pop(reading, None)
        self._run(list(running.values()))

    def set_pace(self, reading: type[Estimate], pace: Pace) -> None:
        """Between ticks. One that is shed says so once a second, and starts afresh but for its baseline."""
        if pace != "shed" and (paused := self._paused.get(reading)):
            self.switch([paused])
        estimator = next(each for each in self.running if each.reading is reading)
        if isinstance(estimator, Slowable):
            estimator.slowed = pace == "slowed"
        if pace == "shed" and not isinstance(estimator, Idle):
            self._paused[reading] = estimator
            self._make_idle(estimator, "shed")

    def _make_idle(self, estimator: Estimator | Idle, reason: str) -> Idle:
        idle = Idle(estimator.reading, reason)
        self._run([idle if each is estimator else each for each in self.running])
        return idle

    def update(self, estimator: Estimator | Idle) -> Sequence[Reading]:
        """Give it the current tick."""
        try:
            return estimator.update(self._vitals.t, self._vitals)
        except Exception as error:  # noqa: BLE001 (raised again unless someone has asked to hear of it)
            return self._fail(estimator, error)

    def begin_job(self, estimator: Estimator) -> Job | None:
        """In place of `update`, for one that is `Sliced`."""
        assert isinstance(estimator, Sliced)
        try:
            return estimator.begin(self._vitals.t, self._vitals)
        except Exception as error:  # noqa: BLE001
            self._fail(estimator, error)
            return None

    def continue_job(self, estimator: Estimator, job: Job) -> list[Reading] | None:
        """Do one slice of the job. None until it is finished."""
        try:
            next(job)
        except StopIteration as end:
            return [end.value]
        except Exception as error:  # noqa: BLE001
            return list(self._fail(estimator, error))
        return None

    def _fail(self, estimator: Estimator | Idle, error: Exception) -> Sequence[Reading]:
        if self.on_failure is None:
            raise error
        idle = self._make_idle(estimator, "failed")
        self.on_failure(estimator.reading, error)
        return idle.update(self._vitals.t, self._vitals)
