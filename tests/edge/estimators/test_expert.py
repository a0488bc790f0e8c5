import numpy as np
import pytest

from cogrig.estimators.workload.features import FLOATS
from cogrig.portable.baseline import Measurement
from cogrig.portable.expert import Expert
from cogrig.portable.resting_level import RestingLevel


def expert(every_ticks):
    """Its logits are its one input, and that input's negative."""
    plan = {"signal": "pulse", "inputs": "rows", "centre": [[0.0]], "placing": None, "weight": 1}
    plan |= {"every_ticks": every_ticks, "window_s": 3, "hold_s": 1}
    rest = RestingLevel(FLOATS, "pulse", np.zeros((1, 1)), np.ones(1))
    return Expert(FLOATS, plan, rest, lambda x: np.r_[x, -x], 2), rest


@pytest.mark.parametrize("every", [1, 5])
def test_it_gives_the_moving_mean_of_the_answers_at_its_steps(every):
    values, (each, _) = np.random.default_rng(0).uniform(-1, 1, 100), expert(every)
    said = [each.update(tick, Measurement(np.array([[x]]), np.ones(1))) for tick, x in enumerate(values)]
    means = np.convolve(values[::every].repeat(every), np.ones(30) / 30, "valid")
    assert np.array(said[29:]) == pytest.approx(np.column_stack([means, -means, np.ones(71)]))


def test_an_unchanged_measurement_is_read_anew_once_the_rest_has_drifted():
    (each, rest), now = expert(1), Measurement(np.ones((1, 1)), np.ones(1))
    before = [each.update(tick, now) for tick in range(30)][-1]
    rest.values = rest.values + 0.25
    after = [each.update(tick, now) for tick in range(30, 60)][-1]
    assert (before[0], after[0]) == pytest.approx((1, 0.75))
