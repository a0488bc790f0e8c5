"""The budgets' policy, on an injected clock that only the estimators' made-up costs move."""

import math
from collections import Counter

import pytest
from msgspec import UNSET

from cogrig.calibration.bundle import load_calibration
from cogrig.core.readings import Alert, Cepstral, Drop, Ensemble, Gauges, RestLoad, Workload
from cogrig.core.signals import Stream
from cogrig.engine.budgets import METHODS, BudgetRule
from cogrig.engine.engine import Engine
from cogrig.engine.playback import feed, learn_baseline, play
from cogrig.engine.scheduler import Durations, Tick, TickScheduler
from cogrig.estimators import ESTIMATORS, make_estimators
from cogrig.estimators.interface import Sliced, Slowable
from tests import rigs


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


class Costly:
    """`cost(t)` is the seconds that a tick takes."""

    def __init__(self, clock, reading, cost=lambda t: 0.001, every=1):
        self.clock, self.reading, self.cost, self.every = clock, reading, cost, every

    def start(self, vitals):
        pass

    def update(self, t, vitals):
        self.clock.now += self.cost(t)
        return () if round(10 * t) % self.every else (self.reading(t),)


class Thinning(Costly, Slowable):
    SLOWED_BY = 5

    def update(self, t, vitals):
        return () if self.slowed and round(10 * t) % 5 else super().update(t, vitals)


class Blocks(Sliced, Slowable):
    """Every 4 s, a job of `slices` times 5 ms."""

    reading, SLOWED_BY = Gauges, 2

    def __init__(self, clock, slices):
        self.clock, self.slices = clock, slices

    def start(self, vitals):
        pass

    def begin(self, t, vitals):
        return None if t % (8 if self.slowed else 4) else self.work(t)

    def work(self, t):
        for _ in range(self.slices):
            self.clock.now += 0.005
            yield
        return Gauges(t, "low", 0.0)


class Run:
    def __init__(self, clock, *estimators, rules=None, in_real_time=True, engine=None):
        self.clock = clock
        self.engine = engine or Engine([Stream("gyro", "gyro", 10, ("x",))], estimators)
        self.scheduler = TickScheduler(self.engine, rules or {}, in_real_time, clock)
        self.handed, self.ticks = [], 0

    def until(self, seconds, wait=0.0):
        while self.ticks < round(10 * seconds):
            self.ticks += 1
            t = self.ticks / 10
            self.clock.now = max(self.clock.now, t + wait)
            for batch in self.scheduler.run(Tick(t, t, t + wait)):
                self.handed += [(self.clock.now, reading) for reading in batch]
        return self

    def said(self, kind):
        return [reading for _, reading in self.handed if isinstance(reading, kind)]

    def delays(self, kind, since=0):
        return [now - r.t for now, r in self.handed if isinstance(r, kind) and r.t > since]

    def changes(self):
        return [alert.paces for alert in self.said(Alert) if alert.paces is not UNSET]


@pytest.fixture
def clock():
    return Clock()


def test_every_estimator_has_a_default_budget():
    assert set(METHODS) == set(ESTIMATORS)


def test_percentiles_are_by_nearest_rank_over_the_latest_600():
    meter = Durations()
    assert meter.spread().p50_ms is None
    for ms in (*[10_000] * 50, *range(600, 0, -1)):
        meter.add(ms / 1000)
    assert (meter.spread().p50_ms, meter.spread().p99_ms) == (300, 594)


def test_workload_is_handed_on_before_any_other_estimator_runs(clock):
    run = Run(clock, Costly(clock, Ensemble, lambda t: 0.06), Costly(clock, Workload)).until(30)
    assert run.delays(Workload) == pytest.approx([0.001] * 300)
    timing = run.scheduler.timing().estimators
    assert (timing["ensemble"].p50_ms, timing["ensemble"].latency.p99_ms) == (60, 61)
    assert (run.changes(), timing["ensemble"].overruns) == ([], 0)


def test_a_block_of_gauges_that_takes_five_ticks_delays_no_decision(clock):
    run = Run(clock, Blocks(clock, 100), Costly(clock, Workload)).until(63)
    assert run.delays(Workload) == pytest.approx([0.001] * 630)
    assert [reading.t for reading in run.said(Gauges)] == list(range(4, 61, 4))
    timing = run.scheduler.timing().estimators["gauges"]
    assert (timing.p50_ms, timing.overruns, timing.drops, run.changes()) == (500, 0, 0, [])


def test_gauges_that_overrun_are_slowed_and_then_shed_and_nothing_else_is(clock):
    run = Run(clock, Blocks(clock, 2000), Costly(clock, Workload), Costly(clock, RestLoad)).until(60)
    assert run.changes() == [{"gauges": "slowed"}, {"gauges": "shed"}]
    assert {(each.state, each.reason) for each in run.said(Gauges)} == {(None, "overrun"), (None, "shed")}
    assert max(run.delays(Workload)) < 0.002
    assert len(run.said(RestLoad)) == 600


def test_the_least_important_gives_way_first_and_comes_back_last(clock):
    def swollen(t):
        return 0.13 if 5 < t < 100 else 0.001

    run = Run(
        clock,
        Costly(clock, Workload),
        Costly(clock, Drop, every=15),
        Thinning(clock, Ensemble, lambda t: 0.08 if 5 < t < 100 else 0.001),
        Costly(clock, Cepstral, lambda t: swollen(t) / 3, every=10),
        Costly(clock, RestLoad, every=10),
        Blocks(clock, 2),
    ).until(400)
    shed = {"gauges": "shed", "rest_load": "shed", "cepstral": "shed"}
    down = [{"gauges": "slowed"}, {"gauges": "shed"}, {"gauges": "shed", "rest_load": "shed"}, shed]
    assert run.changes()[:4] == down
    assert run.changes()[-4:] == [*reversed(down[:-1]), {}]
    assert all("ensemble" not in change for change in run.changes())
    last = run.said(Alert)[-1]
    assert (last.kind, last.active, last.reason) == ("falling_behind", False, "caught_up")
    assert [reading.t for reading in run.said(Workload)] == [i / 10 for i in range(1, 4001)]
    assert {reading.reason for reading in run.said(Drop)} == {None}
    timing = run.scheduler.timing().estimators
    assert timing["cepstral"].drops == pytest.approx(
        Counter(r.reason for r in run.said(Cepstral))["shed"], abs=1
    )
    assert timing["workload"].overruns == sum(delay > 0.1 for delay in run.delays(Workload)) > 0
    assert {each.pace for each in timing.values()} == {"full"}


def test_the_config_s_priorities_and_budgets_decide(clock):
    rules = {"ensemble": BudgetRule(priority=9), "workload": BudgetRule(budget_ms=20)}
    run = Run(
        clock,
        Costly(clock, Workload),
        Thinning(clock, Ensemble, lambda t: 0.09),
        Costly(clock, RestLoad, lambda t: 0.015),
        rules=rules,
    ).until(12)
    assert run.changes()[0] == {"ensemble": "slowed"}
    assert {"rest_load"}.isdisjoint(run.changes()[-1])


def test_one_long_stall_sheds_nothing(clock):
    stalling = Costly(clock, Workload, lambda t: 8.0 if t == 5 else 0.05)
    run = Run(clock, stalling, Costly(clock, RestLoad)).until(60)
    assert run.scheduler.timing().estimators["workload"].overruns > 100
    assert run.changes() == []


def test_waiting_for_a_slow_sensor_is_reported_and_is_no_overrun(clock):
    run = Run(clock, Costly(clock, Workload), Costly(clock, RestLoad)).until(30, wait=0.56)
    clock.now += 0.004
    run.scheduler.published(Tick(30.0, 30.0, 30.56), clock.now - 0.005)
    timing = run.scheduler.timing()
    assert (timing.stages["sensors"].p50_ms, timing.stages["publish"].p50_ms) == (560, 5)
    assert (timing.sample_to_publish.p99_ms, timing.estimators["workload"].overruns) == (566, 0)


def test_a_restoration_that_fails_is_tried_ever_more_rarely(clock):
    run = Run(clock, Costly(clock, Workload), Costly(clock, Cepstral, lambda t: 0.15)).until(1000)
    restored = [alert.t for alert in run.said(Alert) if not alert.active]
    waits = [later - earlier for earlier, later in zip([0, *restored], restored, strict=False)]
    assert waits == pytest.approx([30, 60, 120, 240, 480], abs=7)
    assert sum(delay > 0.1 for delay in run.delays(Workload)) < 0.05 * 10_000


def test_with_nothing_to_shed_the_node_says_that_it_overruns_until_it_no_longer_does(clock):
    run = Run(clock, Costly(clock, Workload, lambda t: 0.11 if t < 20 else 0.001)).until(60)
    assert [(alert.active, alert.reason) for alert in run.said(Alert)] == [
        (True, "overrun"),
        (False, "caught_up"),
    ]
    assert len(run.said(Workload)) == 600


def test_a_hurried_recording_loses_nothing_however_slow_it_is(clock):
    run = Run(clock, Blocks(clock, 2000), Costly(clock, Workload), in_real_time=False).until(40)
    assert (run.changes(), [each.state for each in run.said(Gauges)]) == ([], ["low"] * 10)


def test_a_new_calibration_does_not_undo_the_shedding_and_a_removed_one_ends_it(clock):
    run = Run(clock, Costly(clock, Workload), Costly(clock, Cepstral, lambda t: 0.15)).until(10)
    run.engine.estimators.switch([Costly(clock, Cepstral, lambda t: 1 / 0)])
    assert run.until(12).said(Cepstral)[-1].reason == "shed"
    run.engine.estimators.switch([], [Cepstral])
    assert run.until(14).changes() == [{"cepstral": "shed"}, {}]


def test_a_job_that_fails_is_reported_like_any_failure(clock):
    run, failures = Run(clock, Blocks(clock, None), Costly(clock, Workload)), []
    run.engine.estimators.on_failure = lambda reading, error: failures.append((reading, type(error)))
    assert {each.reason for each in run.until(10).said(Gauges)} == {"failed"}
    assert failures == [(Gauges, TypeError)]


@pytest.fixture(scope="module")
def real(trained):
    source, rest = rigs.working(40), rigs.resting(25)

    def make():
        estimators = make_estimators(METHODS, [load_calibration(path) for path in trained.values()])
        learn_baseline(estimators, [rest], None)
        return Engine(source.streams, estimators)

    return source, make, list(play(source, make()))


def by_type(readings):
    return sorted(readings, key=lambda reading: reading.type)


class Creeping(Clock):
    def __call__(self):
        self.now += 0.0005
        return self.now


def test_the_six_real_estimators_say_the_same_when_paced_as_in_a_replay(real):
    source, make, replayed = real
    run = Run(Creeping(), engine=make())
    for t in feed(source, run.engine):
        run.until(t)
    assert min(run.delays(Gauges)) > 0.1, "their work was put off"
    assert by_type([*run.said(object), *run.scheduler.finish()]) == by_type(replayed)


def test_real_estimators_are_slowed_and_shed_and_come_back_with_their_baselines(real):
    source, make, replayed = real
    engine, said = make(), []
    others = [each.reading for each in engine.estimators.running if each.reading is not Workload]
    for t in feed(source, engine, 1.0):
        said += engine.advance(t)
        for reading in others:
            engine.estimators.set_pace(
                reading, "slowed" if 4 <= t < 20 else "shed" if 20 <= t < 25 else "full"
            )

    def within(readings, kind, start, end=math.inf):
        return [each for each in readings if isinstance(each, kind) and start < each.t <= end]

    assert within(said, Workload, 0) == within(replayed, Workload, 0)
    assert within(said, Gauges, 4, 20) == within(replayed, Gauges, 4, 20)[::2]
    assert [(each.t, each.state) for each in within(said, Ensemble, 4, 20)] == [
        (each.t, each.state) for each in within(replayed, Ensemble, 4, 20)[4::5]
    ]
    for kind in others:
        assert within(said, kind, 20, 25) == [kind(float(t), reason="shed") for t in range(21, 26)]
    assert within(said, Ensemble, 25)[0].reason == "warming_up"
    for kind in (Ensemble, Gauges, Cepstral):
        assert within(said, kind, 25)[-1].state == within(replayed, kind, 25)[-1].state is not None
    assert within(said, RestLoad, 30)[-1].load == pytest.approx(
        within(replayed, RestLoad, 30)[-1].load, abs=0.1
    )
