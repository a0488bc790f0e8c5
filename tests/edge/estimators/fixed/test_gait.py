import numpy as np
import pytest

from cogrig.dsp.motion.gait_arithmetic import GaitArithmetic
from cogrig.engine.playback import analyse
from cogrig.estimators.fixed.features import Features
from cogrig.estimators.fixed.gait import FixedGaitArithmetic
from cogrig.recordings.views import Selection
from tests import rigs
from tests.gait import Gait, walking

FIXED = FixedGaitArithmetic()


@pytest.mark.parametrize("seed", range(5))
def test_the_integer_solution_is_numpys_for_waveforms_of_very_different_sizes(seed):
    random = np.random.default_rng(seed)
    sizes = 10 ** random.uniform(0, 2, (40, 1))
    waveforms = sizes * random.standard_normal((40, 60)).cumsum(axis=0)
    system = waveforms @ waveforms.T
    system += np.diag(0.03 * system.diagonal())
    right = waveforms @ (random.standard_normal((60, 3)) * [10, 100, 1000])
    found = FIXED.real(FIXED.solve(*(np.rint(65536 * each).astype(np.int64) for each in (system, right))))
    assert found == pytest.approx(np.linalg.solve(system, right), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("a", [FIXED, GaitArithmetic(np)], ids=["integers", "floats"])
def test_the_harmonics_follow_the_phase_of_steps_that_are_a_little_faster_than_was_thought(a):
    phase = 2 * np.pi * np.arange(3 * 60 + 12) / 59 + 1
    found = a.real(a.harmonics(a.table(np.cos(phase) + 0.3 * np.sin(2 * phase)), 60))
    angles = np.array([[1], [2], [3]]) * phase[-12:]
    assert found[:3] + 1j * found[14:17] == pytest.approx(np.exp(1j * angles), abs=0.1)


def walk(gait):
    return walking(Selection(rigs.resting(9), ["F3", "O1"]), gait)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        lambda: walk(Gait()),
        lambda: walk(Gait(25, 2.8, size=20)),
        lambda: walk(Gait(52)).spoil("acceleration", 2, 3, np.nan).spoil("acceleration", 5, 5.04, 16),
    ],
    ids=["a walk", "a huge artefact", "a gap and a knock"],
)
def test_band_power_on_a_walk_is_that_of_the_float_path(source):
    features, errors = None, []
    for vitals in analyse(source(), None):
        features = features or Features(vitals)
        if eeg := features(vitals).get("eeg"):
            assert eeg.values.dtype == np.int64
            errors.append(FIXED.real(eeg.values) - np.log(vitals.eeg_now.power))
    assert len(errors) > 70
    assert np.abs(errors).max() < 0.1
