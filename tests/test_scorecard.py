"""The scorecard's arithmetic, and the script that makes the shipped model."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.calibration import calibration_curve

from cogrig.calibration.bundle import load_calibration
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.measurements import measure_source
from cogrig_host.training.train import fingerprints
from scripts.shipped_model.public_data import LEVELS, LICENSED, wearers
from tests import ports, rigs
from tests.benchmarks.scorecard import __main__ as scorecard
from tests.benchmarks.scorecard import scoring
from tests.benchmarks.scorecard.trials import Trial
from tests.gait import Gait, walking
from tests.shared_data import ROOT

pytestmark = pytest.mark.slow


def result(label, scores, wearer="a", row="sam40"):
    trial = Trial(row, None, None, ((0, len(scores) / 10, label),))
    return scoring.Result(row, wearer, trial, np.array(scores, float), (0.4, 0.6))


@pytest.mark.parametrize(
    ("source", "rest"),
    [(ports.trying, None), (lambda: walking(rigs.working(30), Gait(50), start=12), rigs.resting)],
    ids=["faults", "a walk"],
)
def test_cached_measurements_give_the_engines_own_readings(source, rest):
    source, rest, shipped = source(), rest and rest(), shipped_calibration()
    scores = scoring.replay(shipped, measure_source(source), rest and measure_source(rest))
    published = replace(result("low", scores), thresholds=scoring.thresholds_of(shipped)).published(scores)
    expected = np.array([r.score for r in rigs.readings(source, rest)], float)
    assert np.isfinite(expected).sum() > 200
    assert published == pytest.approx(expected, abs=0.00051, nan_ok=True)


def test_shares_are_balanced_over_labels_and_then_wearers():
    results = [
        result("low", [0.1] * 90 + [0.9] * 10),
        result("high", [0.9] * 5 + [0.5] * 3 + [np.nan] * 2),
        result("low", [0.9] * 10, "b"),
        result("high", [0.9] * 1000, "b"),
    ]
    assert scoring.shares(results) == pytest.approx([(0.9 + 0.5 + 0 + 1) / 4, (0.1 + 1) / 4, 0.5 / 4])


def test_the_reliability_curve_is_scikit_learns():
    chance = np.random.default_rng(0)
    scores = chance.random(5000)
    truth = chance.random(5000) < scores**2
    results = [result("high", scores[truth]), result("low", scores[~truth])]
    curve = scoring.reliability(results, balanced=False, published=False)
    assert np.array(curve[:0:-1]) == pytest.approx(np.array(calibration_curve(truth, scores, n_bins=10)))
    assert scoring.calibration_error(*curve) == pytest.approx(1 / 6, abs=0.015)


def test_a_wearers_thresholds_owe_nothing_to_their_own_scores():
    others = [result("low", [0.2, 0.55], "b"), result("high", [0.8, 0.45], "b")]

    def chosen(low, high):
        own = [result("low", [low] * 9), result("high", [high] * 9)]
        return [
            each.thresholds
            for each in scorecard.with_thresholds(own + others, own + others, lambda e: e.wearer)
        ]

    first, second = chosen(0.45, 0.55), chosen(0.66, 0.34)
    assert (first[0] == second[0], first[-1] == second[-1]) == (True, False)


def test_the_shipped_model_names_every_file_of_the_licensed_sets_and_no_other(data):
    segments = tuple(s for name in LICENSED for each in wearers(data / name).values() for s in each)
    assert shipped_calibration().manifest.trained_on == fingerprints(Dataset(segments, LEVELS))


def test_the_script_makes_a_model_like_the_shipped_one_from_two_wearers_of_each_set(data, tmp_path):
    """The scorecard checks that all the wearers give the shipped model itself."""
    (tmp_path / "eeg").symlink_to(data / "eeg")
    for name in LICENSED:
        kept = dict(list(wearers(data / name).items())[:2])
        for file in {file for each in kept.values() for segment in each for file in segment.files}:
            (link := tmp_path / file.relative_to(data)).parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(file)
        if (manifest := data / name / "manifest.csv").exists():
            heading, *rows = manifest.read_text().splitlines()
            rows = [row for row in rows if row.split(",")[1] in kept]
            (tmp_path / name / "manifest.csv").write_text("\n".join([heading, *rows]))
    command = [sys.executable, "-m", "scripts.shipped_model", tmp_path, "-o", tmp_path / "a.cogcal"]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    made = load_calibration(tmp_path / "a.cogcal")
    assert made.manifest.decision == shipped_calibration().manifest.decision
    last = [
        rigs.readings(each, rigs.resting(), made)[-1].state for each in (rigs.resting(22, 5), rigs.working())
    ]
    assert last == ["low", "high"]
