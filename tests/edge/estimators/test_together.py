"""All six estimators in one engine."""

import json
from dataclasses import replace
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.calibration.bundle import load_calibration
from cogrig.core.errors import CogrigError
from cogrig.core.readings import to_json
from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline
from cogrig.estimators import ESTIMATORS, make_estimators
from cogrig.recordings.views import Selection
from tests import rigs

SECONDS = 12
REST = rigs.resting(20)
KINDS = {*ESTIMATORS, "arousal"}
times = st.floats(0, SECONDS)
damage = st.lists(
    st.tuples(
        st.sampled_from(["eeg", "ecg", "eda"]),
        times,
        times,
        st.sampled_from([np.nan, 0.0, 187_500.0, 1e11]),
        st.sampled_from([0, slice(None)]),
    ),
    max_size=3,
)


@pytest.fixture(scope="module")
def calibrations(trained):
    return [load_calibration(path) for path in trained.values()]


def run(streams, pieces, calibrations, names=tuple(ESTIMATORS)):
    estimators = make_estimators(names, calibrations)
    learn_baseline(estimators, [REST], None)
    engine, readings = Engine(streams, estimators), []
    for chunks, until in pieces:
        for chunk in chunks:
            engine.push(chunk)
        readings += engine.advance(until)
    return readings


def whole(source, *others):
    return run(source.streams, [(source.read(0, source.duration), source.duration)], *others)


@pytest.mark.slow
@settings(max_examples=15)
@given(damage, st.lists(times, max_size=30), times)
def test_readings_are_finite_and_depend_on_neither_chunks_nor_later_samples(calibrations, faults, cuts, now):
    rig = rigs.working(SECONDS)
    for fault in faults:
        rig.spoil(*fault)
    readings = whole(rig, calibrations)
    pieces = [(rig.read(a, b), b) for a, b in pairwise([0, *sorted(cuts), SECONDS])]
    assert run(rig.streams, pieces, calibrations) == readings
    other_future = run(rig.streams, [(rig.read(0, now) + REST.read(now, SECONDS), now)], calibrations)
    assert readings[: len(other_future)] == other_future
    for reading in readings:
        assert msgspec.json.decode(to_json(reading), type=type(reading)) == reading


@pytest.mark.slow
def test_each_gives_the_same_beside_the_others_as_alone(calibrations):
    source = rigs.working(SECONDS)
    together = whole(source, calibrations)
    for name in ESTIMATORS:
        alone = whole(source, [c for c in calibrations if c.manifest.method == name], [name])
        assert [r for r in alone if r.type == name] == [r for r in together if r.type == name] != []


@pytest.mark.parametrize("value", [np.nan, 0])
def test_with_every_sensor_dead_none_gives_a_value(calibrations, value):
    source = rigs.working(22)
    for kind in ("eeg", "ecg", "eda"):
        source.spoil(kind, 8, 22, value)
    last = {r.type: json.loads(to_json(r)) for r in whole(source, calibrations) if r.type in KINDS}
    assert set(last) == KINDS
    for message in last.values():
        assert message["reason"]
        assert [name for name, value in message.items() if isinstance(value, float)] == ["t"]


@pytest.mark.parametrize(
    ("only", "needs"),
    [
        (["ecg"], {"ensemble": "P3", "gauges": "Fp1", "rest_load": "Fp1", "drop": "Oz"}),
        (["eeg"], {"cepstral": "ECG", "arousal": "ECG"}),
    ],
)
def test_a_method_without_its_channels_says_which_and_the_others_run(calibrations, caplog, only, needs):
    last = {r.type: r for r in whole(Selection(rigs.working(SECONDS), only), calibrations) if r.type in KINDS}
    assert {kind for kind, r in last.items() if r.reason == "missing_channels"} == set(needs)
    for kind, channel in needs.items():
        assert channel in last[kind].needs
        assert f"{kind} needs" in caplog.text
    assert last["workload"].state == "high"


def test_a_method_without_its_calibration_says_so():
    last = {r.type: r for r in whole(rigs.working(3), []) if r.type in KINDS}
    assert {kind for kind, r in last.items() if r.reason == "no_calibration"} == {
        "ensemble",
        "gauges",
        "cepstral",
    }


def test_two_calibrations_for_one_method_are_refused(calibrations):
    with pytest.raises(CogrigError, match="Two of the calibrations are for ensemble"):
        make_estimators((), calibrations[:1] * 2)


def test_a_calibration_with_a_missing_or_misshapen_array_is_refused(calibrations):
    for calibration in calibrations:
        for name, array in calibration.arrays.items():
            others = {k: v for k, v in calibration.arrays.items() if k != name}
            for arrays in (others, others | {name: array[None]}):
                with pytest.raises(CogrigError, match="do not fit"):
                    Engine(REST.streams, make_estimators((), [replace(calibration, arrays=arrays)]))
