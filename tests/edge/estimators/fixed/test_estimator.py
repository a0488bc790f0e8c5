import json
import sys
import threading

import numpy as np
import pytest

from cogrig.core.signals import Chunk, Stream
from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline, play
from cogrig.estimators.fixed.estimator import FixedPointEstimator
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.node.config import load_config
from cogrig.node.run import Node
from tests import ports, rigs

BOTH = (WorkloadEstimator, FixedPointEstimator)
INTEGER_MODULES = {"arithmetic", "filters", "spectra", "eeg", "heart", "dense"}
SHARED_MODULES = {
    "arithmetic",
    "decision",
    "expert",
    "inputs",
    "resting_level",
    "scalp_inputs",
    "trend_inputs",
}


def readings(estimator, source, rest=None):
    if rest:
        learn_baseline([estimator], [rest], None)
    return [r for r in play(source, Engine(source.streams, [estimator])) if r.type == "workload"]


@pytest.mark.slow
def test_it_follows_the_node_through_faults_drift_and_a_late_baseline():
    source = ports.trying()
    node, fixed = (readings(make(None), source) for make in BOTH)
    ports.assert_same(node, fixed, 1500)
    assert all(
        a.reason == b.reason or "unsure" in (a.reason, b.reason) for a, b in zip(node, fixed, strict=True)
    )
    assert {r.state or r.reason for r in node} >= {"low", "high", "gap", "warming_up", "far_from_baseline"}
    assert ("heart" in node[650].weights, any("heart" in r.weights for r in node)) == (False, True)


@pytest.mark.slow
def test_it_refuses_artificial_signals_when_the_node_does():
    source, rest = ports.turning_artificial(), ports.plain(20, 128)
    node, fixed = (readings(make(None), source, rest) for make in BOTH)
    ports.assert_same(node, fixed, 300)
    assert fixed[-1].reason == "not_body"


def test_a_personal_calibration_with_heart_and_skin_reads_as_on_the_node(personal):
    source, rest = rigs.working(35), rigs.resting(20)
    node, fixed = (readings(make(personal), source, rest) for make in BOTH)
    ports.assert_same(node, fixed, 300)
    assert {r.state for r in fixed} == {None, "low", "high"}
    assert fixed[-1].weights.keys() == {"eeg", "heart", "skin"}


class Strap:
    """RR intervals one per beat, or the rate once a second."""

    def __init__(self, kind, seconds, load):
        times = ports.beats(seconds, lambda t: load)
        self.duration, self.streams = seconds, (Stream(kind, kind, None if kind == "rr" else 1.0, (kind,)),)
        intervals = np.diff(times)[None]
        self._chunk = Chunk(kind, times[1], intervals) if kind == "rr" else Chunk(kind, 0, 60 / intervals)

    def read(self, start, end):
        return [self._chunk] if start == 0 else []


@pytest.mark.parametrize("kind", ["rr", "heart_rate"])
def test_a_strap_alone_reads_as_on_the_node(kind):
    node, fixed = (readings(make(None), Strap(kind, 30, 1), Strap(kind, 30, 0)) for make in BOTH)
    ports.assert_same(node, fixed, 200)


@pytest.mark.slow
def test_no_float_is_made_between_counts_and_state():
    """Every local variable and result of the integer modules is looked at, as each function returns."""
    source, estimator, floats, seen = ports.plain(128, 100), FixedPointEstimator(None), set(), set()
    source.spoil("eeg", 125.02, 125.04, np.nan)
    engine = Engine(source.streams, [estimator])
    for chunk in source.read(0, 128):
        engine.push(chunk)
    engine.advance(124)

    watched = {"cogrig.estimators.fixed": INTEGER_MODULES, "cogrig.portable": SHARED_MODULES}

    def inspect(frame, event, result):
        package, _, module = frame.f_globals["__name__"].rpartition(".")
        edge = frame.f_code.co_name in ("quantise", "constant", "number", "table", "real")
        if event == "return" and module in watched.get(package, ()) and not edge:
            seen.add(module)
            for value in (result, *frame.f_locals.values()):
                for each in value if isinstance(value, tuple | list) else [value]:
                    if isinstance(each, float) or (isinstance(each, np.ndarray) and each.dtype.kind in "fc"):
                        floats.add((module, frame.f_code.co_name))

    sys.setprofile(inspect)
    try:
        last = engine.advance(128)[-1]
    finally:
        sys.setprofile(None)
    assert (floats, seen, last.state) == (set(), INTEGER_MODULES | SHARED_MODULES, "low")


def test_either_path_takes_up_the_baseline_that_the_other_stored():
    rest, task = ports.plain(20, 100), ports.plain(12, 100, np.ones_like, seed=1)
    expected = readings(WorkloadEstimator(None), task, rest)
    for storing, recalling in (BOTH, BOTH[::-1]):
        learn_baseline([first := storing(None)], [rest], None)
        engine = Engine(task.streams, [recalling(None)])
        assert engine.baselines.restore(Engine(task.streams, [first]).baselines.to_bytes())
        ports.assert_same(expected, [r for r in play(task, engine) if r.type == "workload"], 80)


def test_the_config_and_the_flag_switch_it_on(tmp_path, succeeds, monkeypatch):
    task = rigs.write_edf(tmp_path / "task.edf", ports.plain(10, 100, np.ones_like, seed=1))
    rest = rigs.write_edf(tmp_path / "rest.edf", ports.plain(20, 100))
    lines = succeeds("cogrig", "replay", task, "--baseline", rest, "--fixed-point", "--json").splitlines()
    (tmp_path / "rig.toml").write_text('fixed_point = true\nbaseline = "rest.edf"')
    monkeypatch.delattr(WorkloadEstimator, "_observe")
    node, shown = Node(load_config(tmp_path / "rig.toml"), ports.plain(10, 100, np.ones_like, seed=1)), []
    node.run("replay", 0, threading.Event(), shown.append)
    assert [r for r in shown if r.type == "workload"][-1].state == "high"
    assert [m for m in map(json.loads, lines) if m["type"] == "workload"][-1]["state"] == "high"
