"""Runs each tick in the order of priority, times its stages, and does slow work in the time left over.

These stages are timed:

- `sensors`: from when a tick's last sample was taken until it came from the slowest sensor. This counts
  against no budget. A Polar H10's packet, for one, holds 0.56 s of ECG.
- `queue`: from that arrival until the tick starts.
- `signals`: the filters, gait, spectra, beats and quality.
- Each estimator's own work for one reading.
- `publish`: from when the tick's first readings are handed on until they leave for the broker.

`sample_to_publish` spans them all. A link's least delay cannot be seen, and is in none of them.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import asdict

from cogrig.core.readings import Pace, Reading
from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.engine.budgets import ESSENTIAL, Budget, BudgetRule, budget_for, method_of
from cogrig.engine.engine import Engine
from cogrig.engine.load_shedding import EstimatorLoad, LoadShedder
from cogrig.estimators.interface import Estimator, Idle, Job, Sliced, Slowable
from cogrig.sync.status import EstimatorTiming, Spread, Timing

_TICK_S = 1 / TICKS_PER_SECOND
_ALLOWANCE_S = 0.002
"""A job gets this much more of each tick that it has waited. Bursts would use up a CPU quota."""
_MARGIN_S = 0.02
_CATCHING_UP_S = 0.01
_KEPT = 600
"""A minute of ticks."""


class Durations:
    """One thread adds, and any may read."""

    def __init__(self) -> None:
        self._seconds: deque[float] = deque(maxlen=_KEPT)
        self.add = self._seconds.append

    def spread(self) -> Spread:
        ranked = sorted(self._seconds.copy())
        if not ranked:
            return Spread(None, None)
        return Spread(*(round(1000 * ranked[math.ceil(share * len(ranked)) - 1], 2) for share in (0.5, 0.99)))


class Tick(NamedTuple):
    t: float
    sampled: float
    """When its last sample was taken, by the scheduler's clock."""
    arrived: float
    """When the last of its samples had come."""


@dataclass
class _Account:
    budget: Budget
    work: Durations = field(default_factory=Durations)
    latency: Durations = field(default_factory=Durations)
    overruns: int = 0
    drops: float = 0.0
    last_latency: float = 0.0
    worked: float = 0.0
    """Seconds since its last reading."""


@dataclass
class _Pending:
    estimator: Estimator
    job: Job
    tick: Tick


class _Method(NamedTuple):
    name: str
    account: _Account
    estimators: list[Estimator | Idle]
    is_idle: bool


class TickScheduler:
    """`run` belongs to the engine's thread. The other methods may be called from any."""

    def __init__(
        self,
        engine: Engine,
        rules: Mapping[str, BudgetRule],
        in_real_time: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """A recording that is hurried can wait, so it is timed, and nothing is put off, slowed or shed."""
        self._engine, self._rules, self.in_real_time, self._clock = engine, rules, in_real_time, clock
        self._shedder = LoadShedder()
        self._accounts: dict[str, _Account] = {}
        self._planned: object = None
        self._methods: list[_Method] = []
        self._pending: dict[str, _Pending] = {}
        self._stages = {name: Durations() for name in ("sensors", "queue", "signals", "publish")}
        self._whole = Durations()
        self._plan()

    def _plan(self) -> None:
        self._planned, groups = self._engine.estimators.running, dict[str, list[Estimator | Idle]]()
        for estimator in self._engine.estimators.running:
            groups.setdefault(method_of(estimator.reading(0.0).type), []).append(estimator)
        for name in groups.keys() - self._accounts.keys():
            self._accounts[name] = _Account(budget_for(name, self._rules))
        methods = [
            _Method(name, self._accounts[name], group, all(isinstance(each, Idle) for each in group))
            for name, group in groups.items()
        ]
        self._methods = sorted(
            methods, key=lambda each: (each.account.budget.priority, each.name != "workload")
        )
        self._first = [each for each in self._methods[:1] if each.account.budget.priority == ESSENTIAL]
        self._rest = self._methods[len(self._first) :]
        self._pending = {
            name: each
            for name, each in self._pending.items()
            if each.estimator in self._engine.estimators.running
        }

    def run(self, tick: Tick) -> Iterator[list[Reading]]:
        """The tick's readings in batches, each to be handed on before the next is made."""
        engine, began = self._engine, self._clock()
        if engine.estimators.running is not self._planned:
            self._apply_paces()
        for t in engine.ticks(tick.t):
            readings = engine.observe(t)
            self._stages["sensors"].add(tick.arrived - tick.sampled)
            self._stages["queue"].add(began - tick.arrived)
            self._stages["signals"].add(self._clock() - began)
            for method in self._first:
                readings += self._estimate(method, tick)
            yield readings
            readings = []
            for method in self._rest:
                readings += self._estimate(method, tick)
                if readings and method.account.budget.priority == ESSENTIAL:
                    yield readings
                    readings = []
            readings += engine.conclude(t)
            if self.in_real_time and t.is_integer():
                readings += self._review(t)
            if readings:
                yield readings
        for name in list(self._pending):
            if done := self._work_on(name, tick):
                yield done

    def _estimate(self, method: _Method, tick: Tick) -> list[Reading]:
        name, account, estimators, is_idle = method
        engine, began, readings = self._engine, self._clock(), []
        for estimator in estimators:
            if isinstance(estimator, Idle) or not (self.in_real_time and isinstance(estimator, Sliced)):
                readings += engine.estimate(estimator)
            elif job := engine.estimators.begin_job(estimator):
                readings += self._give_up(name)
                self._pending[name] = _Pending(estimator, job, tick)
        account.worked += self._clock() - began
        if pace := self._shedder.paces.get(name):
            kept = (
                1 / estimators[0].SLOWED_BY if isinstance(estimators[0], Slowable) and pace != "shed" else 0
            )
            account.drops += (1 - kept) * _TICK_S / account.budget.every_s
        if is_idle:
            account.worked = 0.0
        elif readings and name not in self._pending:
            self._settle(name, tick)
        return readings

    def _settle(self, name: str, tick: Tick) -> None:
        account, now = self._accounts[name], self._clock()
        latency = now - tick.arrived
        account.work.add(account.worked)
        account.latency.add(latency)
        if 1000 * latency > account.budget.budget_ms:
            account.overruns += 1
            # While a backlog shrinks, its cause has already been dealt with.
            if latency > account.last_latency - _CATCHING_UP_S or name in self._pending:
                self._shedder.overran(name, now)
        account.last_latency, account.worked = latency, 0.0

    def _give_up(self, name: str) -> list[Reading]:
        """A job that its successor has overtaken."""
        if (stale := self._pending.pop(name, None)) is None:
            return []
        self._accounts[name].overruns += 1
        self._accounts[name].drops += 1
        self._shedder.overran(name, self._clock())
        return [stale.estimator.reading(stale.tick.t, reason="overrun")]

    def _work_on(self, name: str, tick: Tick) -> list[Reading]:
        pending, now = self._pending[name], self._clock()
        waited = round((tick.t - pending.tick.t) * TICKS_PER_SECOND)
        until = min(now + waited * _ALLOWANCE_S, tick.arrived + _TICK_S - _MARGIN_S)
        while now < until:
            readings = self._engine.estimators.continue_job(pending.estimator, pending.job)
            before, now = now, self._clock()
            self._accounts[name].worked += now - before
            if readings is not None:
                self._settle(name, pending.tick)
                del self._pending[name]
                return readings
        return []

    def finish(self) -> list[Reading]:
        """What was put off, once the input has ended."""
        self._plan()
        readings: list[Reading] = []
        for pending in self._pending.values():
            while (done := self._engine.estimators.continue_job(pending.estimator, pending.job)) is None:
                pass
            readings += done
        self._pending = {}
        return readings

    def _review(self, t: float) -> list[Reading]:
        running = {
            name: EstimatorLoad(account.budget.priority, isinstance(estimators[0], Slowable))
            for name, account, estimators, _ in self._methods
            if name in self._shedder.paces or not isinstance(estimators[0], Idle)
        }
        if (alert := self._shedder.review(t, self._clock(), running)) is None:
            return []
        self._apply_paces()
        return [alert]

    def _apply_paces(self) -> None:
        """Also to an estimator that a new calibration has just brought."""
        for estimator in self._engine.estimators.running:
            self._engine.estimators.set_pace(
                estimator.reading, self._pace(method_of(estimator.reading(0.0).type))
            )
        self._plan()

    def _pace(self, method: str) -> Pace:
        return self._shedder.paces.get(method, "full")

    def published(self, tick: Tick, handed: float) -> None:
        """The tick's first batch, which was handed on at `handed`, has now gone to the broker."""
        now = self._clock()
        self._stages["publish"].add(now - handed)
        self._whole.add(now - tick.sampled)

    def timing(self) -> Timing:
        estimators = {
            name: EstimatorTiming(
                **asdict(account.work.spread()),
                latency=account.latency.spread(),
                priority=account.budget.priority,
                budget_ms=account.budget.budget_ms,
                overruns=account.overruns,
                drops=round(account.drops),
                pace=self._pace(name),
            )
            for name, account, *_ in self._methods
        }
        stages = {name: meter.spread() for name, meter in self._stages.items()}
        return Timing(self._whole.spread(), stages, estimators)
