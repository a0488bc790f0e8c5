import io
import json
import zipfile
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.calibration.bundle import parse_calibration
from cogrig.calibration.inference import Int8Model
from cogrig.core.errors import CogrigError
from cogrig.engine.engine import Engine
from cogrig.engine.playback import play
from cogrig.estimators.fixed.estimator import FixedPointEstimator
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig_host.training.measurements import baseline, measure_source
from tests import rigs

SHIPPED = shipped_calibration()
MANIFEST = {"version": 1, "method": "workload", "labels": ["low", "high"], "levels": [0, 1]}


def bundle(manifest=MANIFEST, **members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_bundle_is_a_zip_of_json_tflite_and_plain_arrays(personal):
    with zipfile.ZipFile(io.BytesIO(personal.to_bytes())) as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "tflite", "npy"}
        assert json.loads(archive.read("manifest.json"))["version"] == 2
        assert archive.read("eeg.tflite")[4:8] == b"TFL3"


def test_a_version_1_bundle_made_by_other_tools_opens():
    calibration = parse_calibration(bundle(MANIFEST | {"added_later": 1}, centre=npy([1.5, 2])))
    assert (calibration.manifest.labels, calibration.arrays["centre"].tolist()) == (("low", "high"), [1.5, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a calibration"),
        (bundle({"version": 3}), "format 3.*Upgrade"),
        (bundle(MANIFEST | {"labels": ["low"]}), "two or more"),
        (bundle(MANIFEST | {"files": ["eeg.tflite"]}), "lacks eeg.tflite"),
        (bundle(MANIFEST | {"version": 2}), "a decision belongs in format 2"),
        (bundle(x=npy(np.array([{}]))), "pickle"),
        (bundle(x=npy([np.nan])), "other than numbers"),
        (bundle(x=bytes(17 * 2**20)), "more than 16 MiB"),
    ],
    ids=["empty", "newer", "one label", "incomplete", "no decision", "pickle", "nan", "too large"],
)
def test_a_bad_bundle_is_refused(content, message):
    with pytest.raises(CogrigError, match=message):
        parse_calibration(content)


@settings(max_examples=300)
@given(st.integers(0, len(SHIPPED.to_bytes()) - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(at, flip):
    content = bytearray(SHIPPED.to_bytes())
    content[at] ^= flip
    try:
        assert parse_calibration(bytes(content)).id == SHIPPED.id
    except CogrigError:
        return


@pytest.mark.parametrize(
    "content", [b"", b"not a model", SHIPPED.models["eeg"][:200]], ids=["empty", "text", "cut"]
)
def test_a_bad_model_is_refused(content):
    with pytest.raises(CogrigError, match="does not load"):
        Int8Model(content)


@cache
def resting_reference():
    return baseline([measure_source(rigs.resting(20))])


WORK = rigs.working(4)
NUMBERS = st.sampled_from([-1, 0, 0.5, 1, 2, 3, 7, 60, 600, 1e9])
EXPERT_CHANGES = st.one_of(
    st.tuples(st.sampled_from(["weight", "window_s", "hold_s", "every_ticks"]), NUMBERS),
    st.tuples(st.sampled_from(["smoothing_s", "scales"]), st.lists(NUMBERS, max_size=9)),
    st.tuples(st.sampled_from(["model", "signal"]), st.sampled_from(["eeg", "heart", "skin", "pulse", "x"])),
    st.tuples(st.just("inputs"), st.sampled_from(["rows", "regions", "scalp", "trends", "x"])),
)


@settings(max_examples=80)
@given(st.integers(0, 3), EXPERT_CHANGES, st.sampled_from([WorkloadEstimator, FixedPointEstimator]))
def test_a_changed_decision_rule_is_refused_or_runs(expert, change, make):
    with zipfile.ZipFile(io.BytesIO(SHIPPED.to_bytes())) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest, buffer = json.loads(members.pop("manifest.json")), io.BytesIO()
    manifest["decision"]["experts"][expert].update([change])
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    try:
        estimator = make(parse_calibration(buffer.getvalue()))
    except CogrigError:
        return
    estimator.baseline.adopt(dict(resting_reference()))
    readings = [r for r in play(WORK, Engine(WORK.streams, [estimator])) if r.type == "workload"]
    assert all(r.reason or 0 <= r.score <= 1 for r in readings)
    assert readings[-1].weights
