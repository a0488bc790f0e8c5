"""What `train` says of a calibration, and what it does with one that shows nothing."""

import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from cogrig.calibration.bundle import load_calibration
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from cogrig_host.calibrating.verdicts import of_calibration
from cogrig_host.training.confounds import confounded_with_time
from cogrig_host.training.discriminant import belief, fit_discriminant, temperature
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.segments import Segment, visit_baselines
from cogrig_host.training.train import train
from tests import rigs

SITES = ["Fp1", "Fp2", "P3", "O2"]


def rest(seed):
    return rigs.in_memory(Selection(rigs.resting(22, seed), SITES))


def work(seed):
    """Without the frown that the simulated wearer's forehead shows under load."""
    source, relaxed = rigs.in_memory(Selection(rigs.working(22, seed), SITES)), rest(seed)
    source.samples[source.streams[0]][:2] = relaxed.samples[relaxed.streams[0]][:2]
    return source


def frowning(seed):
    source, muscle = rest(seed), signal.butter(2, 20, "high", fs=250, output="sos")
    noise = np.random.default_rng(seed).standard_normal((2, 22 * 250))
    source.samples[source.streams[0]][:2] += 7 * signal.sosfilt(muscle, noise)
    return source


def blinking(seed):
    source, t = rest(seed), np.arange(22 * 250) / 250
    source.samples[source.streams[0]][:2] += 250 * np.exp(-0.5 * ((t % 3 - 2) / 0.1) ** 2)
    return source


def in_turns(folder, high, blocks=7):
    labels = [("low", "high")[i % 2] for i in range(blocks)]
    for i, label in enumerate(labels):
        rigs.write_edf(folder / f"{i}.edf", (rest if label == "low" else high)(20 + i))
    (folder / "m.csv").write_text("\n".join(["file,label", *(f"{i}.edf,{e}" for i, e in enumerate(labels))]))
    return folder / "m.csv"


@pytest.mark.slow
def test_true_labels_in_turns_are_good_with_no_warning(tmp_path, launch):
    output, errors = launch("cogrig-host", "train", in_turns(tmp_path, work), "-o", "a.cogcal").communicate()
    assert "Verdict: good. On 6 blocks that it was not trained on, it was right 100 %" in output
    assert ("confounded" in errors, "alone tells" in errors) == (False, False)


@pytest.mark.slow
def test_made_up_labels_are_poor_and_their_calibration_is_unsure(tmp_path, launch):
    output, errors = launch("cogrig-host", "train", in_turns(tmp_path, rest), "-o", "a.cogcal").communicate()
    assert ("Verdict: poor." in output, "will mostly say unsure" in errors) == (True, True)
    readings = rigs.readings(rest(40), rest(41), load_calibration(tmp_path / "a.cogcal"))
    assert {r.reason for r in readings[100:]} == {"unsure"}


@pytest.mark.slow
def test_one_block_of_each_label_is_untested_and_confounded_with_time(tmp_path, launch):
    process = launch("cogrig-host", "train", in_turns(tmp_path, work, 2), "-o", "a.cogcal")
    output, errors = process.communicate()
    assert (process.returncode, "Verdict: untested." in output, "confounded with time" in errors) == (
        0,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("high", "said"), [(frowning, "Muscle activity alone"), (blinking, "Eye activity alone")]
)
def test_labels_that_an_artefact_explains_are_named(tmp_path, high, said):
    warnings = train(read_manifest(in_turns(tmp_path, high, 4))).warnings
    assert [each[: len(said)] for each in warnings if "alone" in each] == [said]


@pytest.mark.slow
def test_a_general_calibration_is_tested_on_whole_wearers(tmp_path):
    rows = ["file,label,wearer"]
    for i in range(3):
        for label, source in (("low", Selection(rigs.resting(75, i), SITES)), ("high", work(10 + i))):
            rows.append(f"{rigs.write_edf(tmp_path / f'{i}{label}.edf', source).name},{label},w{i}")
    (tmp_path / "m.csv").write_text("\n".join(rows))
    dataset = read_manifest(tmp_path / "m.csv")
    report = of_calibration(dataset, train(dataset, jobs=1), range(6))
    assert (report.verdict, [each.block for each in report.tested]) == ("good", list(range(6)))


def stretch(file, label, start, wearer="a"):
    return Segment((file,), label, wearer, "", start, start + 25)


@pytest.mark.parametrize(
    ("segments", "confounded"),
    [
        ([stretch("a", "low", 0), stretch("a", "low", 30), stretch("b", "high", 0)], True),
        ([stretch("a", "low", 0), stretch("a", "low", 60), stretch("a", "high", 30)], False),
        ([stretch("a", "low", 0), stretch("b", "high", 0), stretch("c", "low", 0, "other")], True),
    ],
)
def test_labels_are_confounded_with_time_unless_a_wearer_came_back_to_one(segments, confounded):
    assert confounded_with_time(segments) == confounded


def test_runs_that_each_hold_rest_and_load_get_their_own_baselines():
    runs = [[stretch(file, label, 30 * i) for i, label in enumerate(["low", "high", "low"])] for file in "ab"]
    found = visit_baselines([*runs[0], *runs[1]], ["low", "high"])
    assert [(visit, list(parts)) for visit, parts in found] == [(run, run[:1]) for run in runs]
    apart = [stretch("a", "low", 0), stretch("b", "high", 0)]
    assert [visit for visit, _ in visit_baselines(apart, ["low", "high"])] == [apart]


def test_without_added_noise_the_discriminant_is_scikit_learns():
    chance = np.random.default_rng(0)
    examples = [chance.normal(size=(400, 5)) @ np.tri(5) + chance.normal(size=5) for _ in range(3)]
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(np.vstack(examples), np.repeat(range(3), 400))
    logits = theirs.decision_function(examples[0])
    ours = fit_discriminant(examples, [0, 1, 2], 3, np.zeros((5, 5)))(examples[0])
    assert ours == pytest.approx(logits - logits.mean(axis=1, keepdims=True), abs=1e-6)


def test_the_temperature_undoes_overconfidence():
    """Unit normals about -1 and 1 have log-odds of 2x. These logits give 10x."""
    chance = np.random.default_rng(0)
    logits = [np.outer(chance.normal(mean, 1, 20_000), [-5, 5]) for mean in (-1, 1)]
    assert temperature(logits, [0, 1], 1.0) == pytest.approx(0.2, abs=0.01)


def test_luck_is_seldom_believed_and_a_steady_lead_always_is():
    chance, targets = np.random.default_rng(0), [0, 1] * 4

    def beliefs(lead):
        odds = lead * (2 * np.array(targets)[:, None] - 1) + chance.normal(size=(300, 8, 1))
        return [
            belief([np.outer(b + chance.normal(size=30), [-1, 1]) for b in each], targets) for each in odds
        ]

    assert (np.mean(beliefs(0)) < 0.1, min(beliefs(4))) == (True, 1)


def test_two_runs_of_a_raw_emotiv_calibrate_the_third(data, tmp_path):
    """The manifest gives all runs one day, so each must be found to be a visit of its own."""
    stages = [line.split(",") for line in (data / "emotiv-nback/manifest.csv").read_text().splitlines()]
    stages = [
        (f, label, float(a), float(b))
        for f, wearer, _, label, a, b in stages
        if wearer == "w1" and label != "0-back"
    ]
    rows = [
        f"{data}/emotiv-nback/{f},{'low' if e == 'rest' else 'high'},{a},{b}" for f, e, a, b in stages[:10]
    ]
    (tmp_path / "m.csv").write_text("\n".join(["file,label,start,end", *rows]))
    calibration, third = train(read_manifest(tmp_path / "m.csv"), jobs=1).calibration, stages[10:]
    run = open_recording(data / "emotiv-nback" / third[0][0])
    readings = rigs.readings(run, Excerpt(run, *third[0][2:]), calibration)
    for label, state in ((("rest",), "low"), (("2-back", "3-back"), "high")):
        scored = [r.state for _, e, a, b in third[1:] if e in label for r in readings if a + 8 < r.t <= b]
        assert scored.count(state) > 0.6 * len(scored)
        assert scored.count(state) + scored.count(None) > 0.8 * len(scored)
