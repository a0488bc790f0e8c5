"""Estimators that change or fail in mid-outing, and the baselines that outlive them."""

import math

import numpy as np
import pytest

from cogrig.calibration.bundle import load_calibration
from cogrig.core.errors import Unfit
from cogrig.core.readings import Alert, Drop, RestLoad, Workload
from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline
from cogrig.estimators import make_estimators
from cogrig.recordings.views import Selection
from tests import rigs

REST, WORK = rigs.resting(20), rigs.working()
LONG_REST = rigs.resting(90, seed=4)


def fed(source, rest=None, names=(), calibration=None):
    engine = rigs.make_engine(source.streams, rest, calibration, names)
    for chunk in source.read(0, source.duration):
        engine.push(chunk)
    return engine


def of(kind, readings):
    return [reading for reading in readings if reading.type == kind]


def story(readings):
    """The baseline readings' states and reasons, without repeats."""
    told = [(r.state, r.reason) for r in of("baseline", readings)]
    return [now for before, now in zip([None, *told], told, strict=False) if now != before]


class Scripted:
    def __init__(self, reading, update):
        self.reading, self.update = reading, update

    def start(self, vitals):
        pass


def test_a_successor_answers_within_3_s_and_an_overload_stays_raised():
    engine = fed(WORK, REST)
    assert [a.active for a in of("alert", engine.advance(16))] == [True]
    engine.estimators.switch(make_estimators())
    after = engine.advance(22)
    assert [r.t for r in of("workload", after)] == [i / 10 for i in range(161, 221)]
    assert {r.state for r in of("workload", after)[24:]} == {"high"}
    assert not of("alert", after)


def test_a_baseline_in_progress_is_inherited():
    switched, left = fed(LONG_REST), fed(LONG_REST)
    switched.advance(30)
    switched.estimators.switch(make_estimators())
    assert switched.advance(65)[-1] == left.advance(65)[-1]
    assert switched.baselines.to_bytes() == left.baselines.to_bytes() != b""


def test_a_newcomer_without_a_baseline_waits_to_be_told_that_the_wearer_rests():
    engine = fed(rigs.OneAfterAnother(rigs.working(75), LONG_REST), REST)
    engine.advance(5)
    engine.estimators.switch(make_estimators(["rest_load"]))
    waiting = engine.advance(80)
    assert {r.load for r in of("rest_load", waiting)} == {None}
    assert story(waiting) == [("due", "no_baseline")]
    engine.baselines.retake()
    taking = engine.advance(150)
    assert story(taking) == [("taking", None), ("ready", None)]
    assert of("rest_load", taking)[-1].load is not None
    engine.estimators.switch([], remove=[RestLoad])
    assert not of("rest_load", engine.advance(152))


def test_an_estimator_that_cannot_start_changes_nothing():
    switched, left = fed(WORK, REST), fed(WORK, REST)
    assert switched.advance(5) == left.advance(5)
    with pytest.raises(Unfit, match="needs a calibration"):
        switched.estimators.switch(make_estimators(["workload", "gauges"]), remove=[Workload])
    assert switched.advance(22) == left.advance(22)


def test_the_published_methods_start_in_mid_outing(trained):
    calibrations = [load_calibration(path) for path in trained.values()]
    engine, newcomers = fed(WORK, REST), make_estimators((), calibrations)
    learn_baseline(newcomers, [REST], None)
    engine.advance(7.3)
    engine.estimators.switch(newcomers)
    readings = engine.advance(22)
    assert {of(kind, readings)[-1].state for kind in trained} == {"high"}


def test_a_failure_is_contained_only_if_someone_listens_and_the_baseline_survives_it():
    broken = Scripted(Workload, lambda t, vitals: 1 / 0)
    engine, heard = fed(WORK, REST), []
    engine.estimators.switch([broken])
    with pytest.raises(ZeroDivisionError):
        engine.advance(1)
    engine.estimators.on_failure = lambda reading, error: heard.append((reading, type(error)))
    readings = engine.advance(5)
    assert heard == [(Workload, ZeroDivisionError)]
    assert [r.reason for r in of("workload", readings)] == ["failed"] * len(of("heart", readings)) != []
    engine.estimators.switch(make_estimators())
    assert engine.advance(12)[-1].state == "high"


def test_the_alerts_of_an_estimator_that_is_removed_are_cleared():
    engine = fed(WORK, REST)
    engine.estimators.switch(
        [Scripted(Drop, lambda t, _: [Alert(t, "performance_drop", True, "tired")] * (t == 1))]
    )
    assert len(of("alert", engine.advance(16))) == 2
    engine.estimators.switch([], remove=[Workload, Drop])
    cleared = [(a.kind, a.active) for a in of("alert", engine.advance(50))]
    assert cleared == [("performance_drop", False), ("overload", False)]


def test_a_restart_keeps_every_baseline(trained):
    options = {"names": ["workload", "rest_load"], "calibration": load_calibration(trained["cepstral"])}
    before, after = fed(WORK, REST, **options), fed(WORK, **options)
    assert after.baselines.to_bytes() == b""
    assert after.baselines.restore(before.baselines.to_bytes())
    assert after.advance(22) == before.advance(22)
    assert len(before.baselines.to_bytes()) < 4000


def test_a_damaged_memory_or_another_rigs_is_refused():
    memory, engine = fed(WORK, REST).baselines.to_bytes(), fed(WORK)
    flipped = [memory[:i] + bytes([memory[i] ^ 1]) + memory[i + 1 :] for i in range(len(memory))]
    other = fed(Selection(WORK, ["eeg"]), REST).baselines.to_bytes()
    assert not any(map(engine.baselines.restore, [b"", memory[:-1], other, *flipped]))
    assert engine.advance(5)[-1].reason == "no_baseline"


def test_a_retaken_minute_leaves_out_walking_and_lost_signal_and_says_so():
    t = np.arange(90 * 50) / 50
    steps = 1 + 0.3 * np.sin(2 * math.pi * 1.8 * t) * ((t > 10) & (t < 18))
    source = rigs.Arrays(*rigs.resting(90, 4).samples.items(), rigs.one_stream("acceleration", 50, steps))
    engine = fed(source.spoil("eeg", 30, 36, 0), rigs.working())
    engine.advance(5)
    engine.baselines.retake()
    readings = engine.advance(90)
    reasons = [None, "moving", None, "poor_signal", None]
    assert story(readings) == [*(("taking", reason) for reason in reasons), ("ready", None)]
    told = of("baseline", readings)
    assert next(r.t for r in told if r.state == "ready") == pytest.approx(5 + 60 + 8 + 6, abs=6)
    assert max(np.diff([r.t for r in told])) == pytest.approx(10)
    progress = [r.progress for r in told if r.state == "taking"]
    assert progress == sorted(progress)
    assert progress[0] < 0.05 < 0.8 < progress[-1]


def test_estimators_without_a_baseline_send_no_baseline_reading():
    engine = Engine(WORK.streams, [Scripted(Drop, lambda t, vitals: ())])
    assert not of("baseline", engine.advance(2))
