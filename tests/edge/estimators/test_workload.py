from dataclasses import replace
from itertools import groupby, permutations

import numpy as np
import pytest
from scipy import signal

from cogrig.core.errors import CogrigError
from cogrig.engine.playback import play
from cogrig.estimators import make_estimators
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from tests import rigs

# In eights, like the simulator's channels: four at the front, four at the back.
SITES = """
    Fp1 Fp2 F3 F4 P3 P4 O1 O2     AF3 AF4 F7 F8 P7 P8 PO3 PO4
    Fpz AFz Fz F1 Pz P1 Oz POz    AF7 AF8 F2 F5 P2 P5 PO7 PO8
"""


def states(readings, start=10, end=np.inf):
    return {r.state for r in readings if start <= r.t <= end}


def with_channels(make, count):
    """The simulator's 8 channels, several wearers over."""
    parts = [make(seed=seed) for seed in range(10, 14)]
    eeg = np.vstack([part.samples[part.streams[0]] for part in parts])[:count]
    return rigs.Arrays(
        rigs.one_stream("eeg", 250, eeg, SITES.split()[:count]), *list(parts[0].samples.items())[1:]
    )


@pytest.mark.slow
@pytest.mark.parametrize("only", [["eeg"], ["eeg", "ecg"]], ids=" and ".join)
@pytest.mark.parametrize("count", [1, 4, 8, 19, 32])
def test_any_number_of_channels_scores_work_above_rest(count, only):
    rest, work = (Selection(with_channels(make, count), only) for make in (rigs.resting, rigs.working))
    low, high = ([r.state for r in rigs.readings(source, rest)[100:]] for source in (rest, work))
    assert ("high" in low, "low" in high) == (False, False)
    assert min(low.count("low") / len(low), high.count("high") / len(high)) > 0.8


def test_heart_and_skin_serve_alone():
    rest, work = (Selection(source, ["ecg", "eda"]) for source in (rigs.resting(), rigs.working()))
    assert (states(rigs.readings(rest, rest)), states(rigs.readings(work, rest))) == ({"low"}, {"high"})


def test_the_eeg_follows_a_change_within_10_s_both_ways():
    """The load falls from 22 to 24 s, and rises from 57 to 59 s."""
    readings = rigs.readings(Selection(rigs.working(75), ["eeg"]), rigs.resting())
    assert (states(readings, 32, 57), states(readings, 68)) == ({"low"}, {"high"})


def test_with_the_heart_load_is_followed_within_12_s_and_its_end_within_15():
    readings = rigs.readings(rigs.working(75), rigs.resting())
    assert (states(readings, 38, 57), states(readings, 70)) == ({"low"}, {"high"})


def test_without_a_baseline_the_first_minute_serves():
    readings = rigs.readings(rigs.OneAfterAnother(rigs.resting(65), rigs.working()))
    assert {(r.state, r.reason) for r in readings[:600]} == {(None, "no_baseline")}
    assert (states(readings, 63, 65), states(readings, 75)) == ({"low"}, {"high"})


def test_a_sensor_that_missed_the_baseline_takes_its_own_only_while_the_load_is_low():
    outing = rigs.OneAfterAnother(rigs.working(22), rigs.OneAfterAnother(rigs.resting(70, 5), rigs.working()))
    readings = rigs.readings(outing, Selection(rigs.resting(), ["ecg", "eda"]))
    joined = next(r.t for r in readings if "eeg" in r.weights)
    assert 22 + 10 < joined < 92
    assert (states(readings, joined, 92), states(readings, 104)) == ({"low"}, {"high"})
    assert readings[-1].weights["eeg"] == 1


def test_a_sensors_gain_cancels_against_its_baseline():
    def scores(gain):
        rest, work = rigs.resting(), rigs.working()
        for source in (rest, work):
            source.samples[source.streams[0]] *= gain
        return [r.score for r in rigs.readings(Selection(work, ["eeg"]), rest)[30:]]

    assert scores(0.3) == pytest.approx(scores(1), abs=0.002)


@pytest.mark.parametrize("value", [np.nan, 0, 187_500])
def test_it_keeps_going_when_channels_drop_out(value):
    work = Selection(rigs.working().spoil("eeg", 5, 22, value, rows=[0, 3, 6]), ["eeg"])
    readings = rigs.readings(work, rigs.resting())
    assert states(readings) == {"high"}
    assert 0.5 < readings[-1].weights["eeg"] < 1


@pytest.mark.parametrize(("kind", "left"), [("eeg", {"heart", "skin"}), ("ecg", {"eeg", "skin"})])
def test_it_keeps_going_when_a_sensor_drops_out(kind, left):
    readings = rigs.readings(rigs.working().spoil(kind, 12, 22, np.nan), rigs.resting())
    assert (states(readings), set(readings[-1].weights)) == ({"high"}, left)


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "gap"), (0, "flat"), (187_500, "railed")])
def test_with_no_signal_it_is_unknown_within_3_s_and_then_recovers(value, reason):
    readings = rigs.readings(Selection(rigs.working().spoil("eeg", 8, 15, value), ["eeg"]), rigs.resting())
    assert {(r.state, r.score, r.reason) for r in readings[109:150]} == {(None, None, reason)}
    assert states(readings, 19) == {"high"}


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, 0])
def test_a_dead_rig_never_gets_a_state(value):
    dead = rigs.resting(70)
    for kind in ("eeg", "ecg", "eda"):
        dead.spoil(kind, 0, 70, value)
    assert states(rigs.readings(dead), 0) == states(rigs.readings(dead, rigs.resting()), 0) == {None}
    with pytest.raises(CogrigError, match="baseline has less than the 10 s of usable signal"):
        rigs.readings(rigs.working(), dead)


def test_a_short_baseline_is_refused():
    with pytest.raises(CogrigError, match=r"baseline is 19 s long\. Give 20 s"):
        rigs.readings(rigs.working(), rigs.resting(19))


def test_a_rig_with_only_motion_is_refused():
    with pytest.raises(CogrigError, match="needs eeg or heart or skin"):
        rigs.readings(rigs.Arrays(rigs.one_stream("acceleration", 50, np.ones((3, 500)))))


def test_models_that_do_not_fit_their_manifest_are_refused():
    shipped = shipped_calibration()
    with pytest.raises(CogrigError, match="do not fit"):
        WorkloadEstimator(replace(shipped, models={"eeg": shipped.models["heart"]}))


def test_an_unknown_estimator_is_refused_with_the_choices():
    with pytest.raises(CogrigError, match=r"no estimator 'mood'\. Choose from: workload"):
        make_estimators(["mood"])


@pytest.mark.parametrize("name", ["eyes-open", "eyes-closed", "blinks-with-eog"])
def test_it_answers_throughout_real_uncleaned_eeg_of_other_montages(data, name):
    recording = open_recording(data / f"eeg/{name}.edf")
    readings = rigs.readings(Excerpt(recording, 25), Excerpt(recording, 0, 25))
    assert {r.reason for r in readings[100:]} <= {None, "unsure"}


def test_really_opening_or_closing_the_eyes_is_no_load(data):
    """Both ways together, as in the scorecard."""
    found = []
    for rest, source in permutations(open_recording(data / f"eeg/eyes-{e}.edf") for e in ("closed", "open")):
        readings = list(play(source, rigs.make_engine(source.streams, rest)))
        found += [r.state for r in readings if r.type == "workload"][100:]
        assert not [r for r in readings if r.type == "alert"]
    assert found.count("high") <= 0.1 * len(found)
    assert found.count("low") >= 0.4 * len(found)


@pytest.mark.parametrize("sites", [["Fp1", "Fp2"], ["eeg"]], ids=["forehead", "8 channels"])
def test_alpha_that_alone_vanishes_is_never_high(sites):
    def with_alpha(source, size):
        eeg, chance = source.samples[source.streams[0]], np.random.default_rng(0)
        band = signal.butter(4, (8.5, 11.5), "band", fs=250, output="sos")
        eeg += (
            size * np.linspace(1, 2.5, 8)[:, None] * signal.sosfilt(band, chance.standard_normal(eeg.shape))
        )
        return Selection(source, sites)

    assert "high" not in states(
        rigs.readings(with_alpha(rigs.resting(seed=5), 0), with_alpha(rigs.resting(), 40))
    )


def test_a_reading_between_the_thresholds_is_unsure_and_has_no_score():
    readings = rigs.readings(rigs.working(45), rigs.resting())[100:]
    assert [key for key, _ in groupby(r.state or r.reason for r in readings)] == ["high", "unsure", "low"]
    assert {(r.score, len(r.weights)) for r in readings if r.reason} == {(None, 3)}
    assert min(abs(r.score - 0.5) for r in readings if r.state) >= 0.1


def test_two_forehead_electrodes_are_less_sure_than_a_cap_with_an_ecg():
    work, rest = rigs.working(), rigs.resting()
    few, all_of_them = (
        rigs.readings(Selection(work, only), rest)[-1].score for only in (["Fp1", "Fp2"], ["eeg", "ecg"])
    )
    assert (few or 0.5) < 0.95 < all_of_them


def test_a_short_baseline_serves_though_hum_halves_every_weight():
    def humming(source):
        source = rigs.in_memory(Selection(source, ["Fp1", "Fp2"]))
        eeg = source.samples[source.streams[0]]
        eeg += 200 * np.sin(2 * np.pi * 50 * np.arange(eeg.shape[1]) / 250)
        return source

    last = rigs.readings(humming(rigs.resting(seed=5)), humming(rigs.resting(20)))[-1]
    assert (last.state, last.weights) == ("low", {"eeg": 0.71})
