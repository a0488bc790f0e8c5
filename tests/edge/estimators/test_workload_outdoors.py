"""Walking, recovery and drift. Long outings have only a heart rate and an accelerometer, for speed."""

import numpy as np
import pytest

from cogrig.engine.playback import play
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from cogrig.sensors.simulated import SimulatedWearer
from tests import rigs
from tests.gait import Gait, walking

REST, WORK = rigs.resting(), rigs.working()


def states(readings, start, end=np.inf):
    return {(r.state, r.reason) for r in readings if r.type == "workload" and start <= r.t <= end}


def told(readings):
    return list(dict.fromkeys((r.state, r.reason) for r in readings if r.type == "baseline"))


def wrist(seconds, bpm, walk=(0, 0), fidget=0.0):
    """A heart rate that passes through these points, and an accelerometer."""
    t = np.arange(8 * seconds[-1]) / 8
    moved = 0.3 * np.sin(2 * np.pi * 1.9 * t) * ((t >= walk[0]) & (t < walk[1]))
    moved = moved + fidget * np.random.default_rng(0).standard_normal((3, len(t))) + np.eye(3)[:, :1]
    rate = np.interp(t[::8], seconds, bpm) + np.arange(seconds[-1]) % 2 - 0.5
    return rigs.Arrays(rigs.one_stream("heart_rate", 1, rate), rigs.one_stream("acceleration", 8, moved))


def replay(source, rest=None):
    return list(play(source, rigs.make_engine(source.streams, rest)))


def test_on_a_walk_the_eeg_answers_and_the_faster_heart_has_no_say():
    for source, state in ((rigs.resting(22, seed=5), "low"), (WORK, "high")):
        readings = rigs.readings(walking(source, Gait()), REST)
        assert states(readings, 10) == {(state, None)}
        assert set(readings[-1].weights) == {"eeg"}


def test_a_walk_and_its_recovery_are_never_high_and_later_load_is():
    seconds, bpm = [0, 70, 90, 190, 230, 290, 380, 385, 410], [70, 70, 95, 95, 80, 70, 70, 85, 85]
    readings = replay(wrist(seconds, bpm, walk=(70, 190)))
    assert states(readings, 63, 380) == {("low", None), (None, "exertion")}
    assert states(readings, 76, 230) == {(None, "exertion")}
    assert (states(readings, 340, 380), states(readings, 395)) == ({("low", None)}, {("high", None)})
    assert ("high", None) in states(replay(Excerpt(wrist(seconds, bpm), 0, 100)), 95)


def test_a_restart_remembers_that_the_wearer_is_recovering():
    before, after = wrist([0, 62, 70, 120], [70, 70, 100, 100], walk=(62, 120)), wrist([0, 15], [100, 90])
    first, second = rigs.make_engine(before.streams), rigs.make_engine(after.streams)
    list(play(before, first))
    assert second.baselines.restore(first.baselines.to_bytes())
    assert states(list(play(after, second)), 6) == {(None, "exertion")}


def test_a_wrist_that_is_never_quite_still_gets_readings_after_the_first_minute():
    readings = replay(wrist([0, 70, 72, 90], [70, 70, 85, 85], fidget=0.05))
    assert (states(readings, 63, 70), states(readings, 80)) == ({("low", None)}, {("high", None)})


def test_a_walk_in_the_first_minute_is_no_part_of_the_baseline():
    """With it, the baseline would be near 85, and the load would read as low."""
    readings = replay(wrist([0, 30, 32, 60, 61, 200, 202, 220], [70, 70, 105, 105, 70, 70, 82, 82], (30, 60)))
    assert states(readings, 214) == {("high", None)}


def test_a_wearer_who_walks_from_the_start_gets_readings_and_is_still_asked_to_stop():
    source = walking(Selection(rigs.resting(66), ["Fp1", "ecg"]), Gait(25))
    engine = rigs.make_engine(source.streams)
    readings = list(play(source, engine))
    assert None not in {state for state, _ in states(readings, 63)}
    assert (told(readings)[-1], engine.baselines.to_bytes()) == (("taking", "moving"), b"")


def test_slow_drift_is_followed_and_a_restart_keeps_it():
    """72 bpm is low against the first minute, and high once rest has drifted down."""
    drifted, later = wrist([0, 60, 300, 900], [70, 70, 62, 62]), wrist([0, 12], [72, 72])
    first, second = rigs.make_engine(drifted.streams), rigs.make_engine(drifted.streams)
    list(play(drifted, first))
    assert second.baselines.restore(first.baselines.to_bytes())
    assert states(list(play(later, second)), 10) == {("high", None)}
    assert states(replay(later, Excerpt(drifted, 0, 60)), 10) == {("low", None)}


@pytest.mark.slow
@pytest.mark.parametrize("onset_s", [5, 900])
def test_a_long_overload_is_not_adapted_away_even_if_it_creeps_up(onset_s):
    readings = replay(wrist([0, 70, 70 + onset_s, 1200], [70, 70, 80, 80]))
    assert states(readings, 85 + onset_s) == {("high", None)}
    assert told(readings) == [("taking", None), ("ready", None)]


def test_far_from_the_baseline_it_is_unknown_and_asks_first_for_a_baseline_and_then_for_a_calibration():
    source = rigs.in_memory(Selection(rigs.resting(135, seed=6), ["F3", "F4", "O1", "O2"]))
    eeg = source.samples[source.streams[0]]
    eeg[:, 10 * 250 :] *= 0.3
    eeg[:, 110 * 250 :] *= 0.3
    engine = rigs.make_engine(source.streams, REST)
    engine.push(source.read(0, 135)[0])
    before = engine.advance(35)
    assert told(before) == [("ready", None), ("due", "far_from_baseline")]
    assert states(before, 25) == {(None, "far_from_baseline")}
    engine.baselines.retake()
    after = engine.advance(135)
    assert told(after) == [("taking", None), ("ready", None), ("due", "far_from_calibration")]
    assert None not in {state for state, _ in states(after, 100, 110)}


def test_a_pulse_sensor_that_finds_no_beats_gives_no_baseline():
    noise = rigs.Arrays(rigs.one_stream("pulse", 32, np.random.default_rng(0).standard_normal(32 * 65)))
    assert told(replay(noise))[-1] == ("taking", "poor_signal")


def test_the_simulated_wearer_is_read_by_their_load_and_not_by_their_walks():
    readings = replay(Excerpt(SimulatedWearer(0), 0, 58), rigs.resting(60))
    walked = {r.t for r in readings if r.type == "context" and r.state == "walking"}
    assert {20, 50} <= walked <= {*range(14, 27), *range(41, 59)}
    assert (states(readings, 8, 26), states(readings, 38)) == ({("high", None)}, {("low", None)})


@pytest.mark.slow
def test_a_real_treadmill_is_not_load_and_a_real_mental_task_is(data):
    """The shipped model has seen this wearer. The scorecard scores each one left out."""
    recording = open_recording(data / "noneeg/Subject05.edf")
    readings, stages = replay(recording), {a.text: (a.t, a.t + a.duration) for a in recording.annotations()}
    treadmill = stages["PhysicalStress"][0] + 60, stages["PhysicalStress"][1]

    def share(kind, state, span):
        return np.mean([r.state == state for r in readings if r.type == kind and span[0] <= r.t < span[1]])

    assert share("workload", "high", treadmill) <= 0.10
    assert share("workload", "high", stages["CognitiveStress"]) >= 0.65
    assert share("workload", "high", stages["Relax"]) <= 0.15
    assert (
        min(share("context", "walking", treadmill), share("context", "still", stages["CognitiveStress"]))
        > 0.85
    )


def strap(seconds, bpm):
    return Selection(wrist(seconds, bpm), ["heart_rate"])


def test_with_no_accelerometer_a_run_and_its_recovery_are_exertion_and_later_load_is_high():
    seconds, bpm = [0, 70, 80, 200, 260, 320, 380, 385, 420], [70, 70, 125, 125, 88, 70, 70, 84, 84]
    readings = replay(strap(seconds, bpm))
    assert states(readings, 77, 290) == {(None, "exertion")}
    assert (states(readings, 330, 380), states(readings, 395)) == ({("low", None)}, {("high", None)})
    assert [r.t > 385 for r in readings if r.type == "alert"] == [True]
    assert told(readings) == [("taking", None), ("ready", None)]


def test_a_heart_that_races_in_a_chair_is_exertion_too_and_leaves_the_eeg_to_answer():
    racing = strap([0, 22], [125, 125]).read(0, 22)[0].samples

    def with_heart(source, bpm):
        return rigs.Arrays(next(iter(source.samples.items())), rigs.one_stream("heart_rate", 1, bpm))

    rest = with_heart(REST, 70 + np.arange(30) % 2)
    last = rigs.readings(with_heart(rigs.resting(22, seed=5), racing), rest)[-1]
    assert (last.state, set(last.weights)) == ("low", {"eeg"})


def test_a_brief_surge_in_a_task_does_not_silence_the_rest_of_it():
    readings = replay(strap([0, 70, 72, 90, 91, 93, 94, 130], [70, 70, 84, 84, 104, 104, 84, 84]))
    assert (states(readings, 92.5, 93), states(readings, 112)) == ({(None, "exertion")}, {("high", None)})
