import pytest

from cogrig.alerts import Overload, OverloadRule
from cogrig.readings import Workload


def alerts(*stretches, state="any", moderate=()):
    """Stretches are (score, seconds)."""
    overload = Overload(OverloadRule(), moderate)
    scores = [score for score, seconds in stretches for _ in range(round(10 * seconds))]
    found = (overload.update(Workload(i / 10, state, score)) for i, score in enumerate(scores, 1))
    return [(alert.t, alert.active, alert.reason) for alert in found if alert]


def test_it_is_raised_once_after_10_s_high_and_cleared_after_5_s_low():
    assert alerts((0.1, 5), (0.9, 40), (0.1, 40)) == [(15, True, "load_high"), (50, False, "load_fell")]


@pytest.mark.parametrize("between", [0.5, None])
def test_bursts_of_high_load_raise_nothing(between):
    assert alerts(*[(0.9, 9), (between, 1)] * 6) == []


def test_it_holds_between_the_thresholds_and_through_short_dips():
    assert alerts((0.9, 10), (0.45, 60), (0.1, 4), (0.5, 1), (0.1, 4)) == [(10, True, "load_high")]


def test_it_does_not_stand_on_readings_that_have_long_been_unknown():
    assert alerts((0.9, 10), (None, 60))[1:] == [(40, False, "workload_unknown")]


def test_a_moderate_label_clears_it():
    assert alerts((0.9, 10), (0.5, 9), state="mid", moderate=["mid"])[1:] == [(15, False, "load_fell")]
