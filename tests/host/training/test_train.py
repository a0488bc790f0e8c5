from dataclasses import replace

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings.views import Selection
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train
from tests import rigs
from tests.gait import Gait, walking


@pytest.fixture(scope="module")
def personal(files):
    return train(read_manifest(files / "manifest.csv", only=["eeg"])).calibration


def fitted(folder, **sources):
    rows = [
        f"{rigs.write_edf(folder / f'{label}.edf', source).name},{label}" for label, source in sources.items()
    ]
    (folder / "manifest.csv").write_text("\n".join(["file,label", *rows]))
    return train(read_manifest(folder / "manifest.csv"))


def trained(folder, **sources):
    return fitted(folder, **sources).calibration


def states(source, calibration):
    return {r.state for r in rigs.readings(source, rigs.resting(), calibration)[100:]}


@pytest.mark.slow
def test_a_calibration_reads_recordings_that_it_has_not_seen(personal):
    assert (states(rigs.resting(seed=8), personal), states(rigs.working(seed=9), personal)) == (
        {"low"},
        {"high"},
    )


def test_channels_are_matched_by_name_and_a_few_may_be_missing(personal):
    stream, samples = next(iter(rigs.working(seed=9).samples.items()))
    shuffled = rigs.Arrays((replace(stream, channels=stream.channels[:1:-1]), samples[:1:-1]))
    assert states(shuffled, personal) == {"high"}


def test_a_calibration_for_another_montage_is_refused(personal):
    with pytest.raises(CogrigError, match=r"another montage: the input lacks 6 of its 8 .*\(F3, F4"):
        states(Selection(rigs.working(), ["Fp1", "Fp2"]), personal)


@pytest.mark.slow
def test_a_wearer_who_responds_unlike_the_shipped_model_is_learnt(tmp_path):
    def with_beta(source):
        eeg = source.samples[source.streams[0]]
        eeg += 8 * np.sin(2 * np.pi * 16 * np.arange(eeg.shape[1]) / 250)
        return source

    calibration = trained(tmp_path, low=rigs.resting(seed=4), high=with_beta(rigs.resting(seed=5)))
    unseen = with_beta(rigs.resting(seed=6))
    assert (states(unseen, None), states(unseen, calibration)) == ({"low"}, {"high"})


@pytest.mark.slow
def test_any_labels_work_and_the_score_follows_their_order(tmp_path):
    def hard(seed):
        source = rigs.working(seed=seed)
        source.samples[source.streams[0]] *= 0.6
        return source

    calibration = trained(tmp_path, calm=rigs.resting(seed=4), busy=rigs.working(seed=5), swamped=hard(6))
    unseen = (rigs.resting(seed=7), rigs.working(seed=8), hard(9))
    last = [rigs.readings(source, rigs.resting(), calibration)[-1] for source in unseen]
    assert [r.state for r in last] == ["calm", "busy", "swamped"]
    assert [r.score for r in last] == pytest.approx([0, 0.5, 1], abs=0.2)


def test_a_calibration_too_short_to_learn_the_heart_keeps_the_shipped_heart_model(tmp_path):
    calibration = trained(tmp_path, low=rigs.resting(), high=rigs.working(7))
    rest, work = (
        Selection(source, ["ecg", "eeg"]) for source in (rigs.resting(seed=8), rigs.working(seed=9))
    )
    assert (states(rest, calibration), states(work, calibration)) == ({"low"}, {"high"})
    heart = next(each for each in calibration.manifest.decision.experts if each.signal == "heart")
    assert (heart.model, heart.weight) == ("general_heart", 1.25)


def test_a_dead_channel_is_left_out_of_the_montage(tmp_path):
    low, high = rigs.resting().spoil("eeg", 0, 30, 0, rows=0), rigs.working()
    assert trained(tmp_path, low=low, high=high).manifest.montage == low.streams[0].channels[1:]


@pytest.mark.parametrize(
    ("rest_s", "work_s", "message"),
    [(30, 3, "'high' has less than 5 s"), (3, 22, "3 s of rest for a baseline")],
)
def test_three_seconds_are_too_few(tmp_path, rest_s, work_s, message):
    with pytest.raises(CogrigError, match=message):
        trained(tmp_path, low=rigs.resting(rest_s), high=rigs.working(work_s))


def test_flat_recordings_are_refused(tmp_path):
    flat = rigs.Arrays(rigs.one_stream("eeg", 250, np.zeros(7500), ["Cz"]))
    with pytest.raises(CogrigError, match="usable signal"):
        trained(tmp_path, low=flat, high=flat)


def test_labels_that_differ_only_by_time_give_warnings_and_a_calibration_that_is_unsure(tmp_path):
    def drifted(seed):
        source = rigs.resting(seed=seed)
        source.samples[source.streams[0]] *= np.array([[1.04], [0.96]] * 4)
        return source

    made = fitted(tmp_path, low=rigs.resting(seed=4), high=drifted(5))
    assert ["will mostly say unsure" in made.warnings[0], "confounded with time" in made.warnings[1]] == [
        True
    ] * 2
    for source in (drifted(6), rigs.working(seed=9)):
        readings = rigs.readings(source, rigs.resting(), made.calibration)[100:]
        assert {(r.state, r.score, r.reason) for r in readings} == {(None, None, "unsure")}


@pytest.mark.slow
def test_a_calibration_may_hold_seated_and_walking_data_and_rests_on_the_seated(tmp_path):
    def walk(source, seed):
        """With labels by which a reader knows the accelerometer."""
        axes = ("Acc X", "Acc Y", "Acc Z")
        pairs = walking(source, Gait(50), seed).samples.items()
        return rigs.Arrays(
            *((replace(s, channels=axes) if s.kind == "acceleration" else s, x) for s, x in pairs)
        )

    sources = {
        "walk,low": walk(rigs.resting(22, 3), 0),
        "sit,low": rigs.resting(seed=4),
        "walk,high": walk(rigs.working(seed=5), 1),
        "sit,high": rigs.working(seed=6),
    }
    rows = [
        f"{rigs.write_edf(tmp_path / f'{i}.edf', sources[k]).name},{k.split(',')[1]}"
        for i, k in enumerate(sources)
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["file,label", *rows]))
    calibration = train(read_manifest(tmp_path / "manifest.csv")).calibration
    # Midway between 68 and 84 bpm, as eight times the logarithm. The walks' 85 and 105 bpm play no part.
    assert calibration.arrays["heart_centre"][0, 0] == pytest.approx(4 * np.log(84 / 68), abs=0.1)
    for source, state in ((rigs.resting(16, 8), "low"), (rigs.working(16, 9), "high")):
        assert states(source, calibration) == states(walk(source, 2), calibration) == {state}


def test_a_baseline_unlike_the_calibrations_makes_a_new_calibration_due(personal):
    def due(source):
        return {r.reason for r in rigs.readings(source, source, personal, "baseline")}

    hiss = rigs.resting(20)
    hiss.samples[hiss.streams[0]] = np.diff(hiss.samples[hiss.streams[0]], prepend=0)
    louder = rigs.resting(20)
    louder.samples[louder.streams[0]] *= 2
    assert (due(louder), due(hiss)) == ({None}, {None, "far_from_calibration"})


def test_a_calibration_learns_the_size_of_the_pulse_which_cannot_answer_alone(tmp_path):
    def wrist(size, seed, seconds=30):
        t, random = np.arange(32 * seconds) / 32, np.random.default_rng(seed)
        pulse = size * np.sin(2 * np.pi * 1.2 * t + 0.2 * np.sin(t)) + 0.01 * random.standard_normal(len(t))
        return rigs.Arrays(rigs.one_stream("pulse", 32, pulse, ["BVP"]))

    calibration = trained(tmp_path, low=wrist(1, 0), high=wrist(0.4, 1))
    off_skin = wrist(0, 4)
    last = [rigs.readings(x, wrist(1, 5), calibration)[-1] for x in (wrist(1, 2), wrist(0.4, 3), off_skin)]
    assert [r.state for r in last] == ["low", "high", None]
