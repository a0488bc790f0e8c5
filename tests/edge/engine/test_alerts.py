import pytest

from cogrig.core.readings import Workload
from cogrig.engine.alerts import Overload, OverloadRule


def alerts(*stretches, state="any", moderate=(), sensitivity="high", **keys):
    """Stretches are (score, seconds)."""
    overload = Overload(OverloadRule(sensitivity, **keys), moderate)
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


@pytest.mark.parametrize(
    ("score", "raised_at"), [(0.65, [None, None, 10]), (0.75, [None, 12, 10]), (0.95, [20, 12, 10])]
)
def test_a_lower_sensitivity_needs_stronger_evidence_for_longer(score, raised_at):
    found = [alerts((score, 60), sensitivity=step) for step in ("low", "normal", "high")]
    assert [each[0][0] if each else None for each in found] == raised_at


def test_a_threshold_that_is_given_overrides_only_its_own_part_of_the_sensitivity():
    assert alerts((0.55, 60), sensitivity="low", raise_above=0.5) == [(20, True, "load_high")]
    assert alerts((0.7, 9), (0.9, 9), sensitivity="low", raise_after_s=2) == [(11, True, "load_high")]
