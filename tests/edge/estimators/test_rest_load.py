import numpy as np
import pytest

from cogrig.estimators.rest_load import measures
from cogrig.estimators.rest_load.windows import Rhythms
from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from tests import rigs
from tests.outings import rhythms


def test_both_formulas_on_numbers_worked_by_hand():
    rest, work = Rhythms(0, 0, 5, 10, 10, 50), Rhythms(0, 0, 6, 14, 9.5, 20)
    assert measures.load(work, rest) == 4 * 1 + 30 * 0.5
    assert measures.load_claim6(work, rest) == (84 - 50) - (190 - 500)


def test_load_rises_as_alpha_falls_and_theta_rises_in_both_formulas():
    rest = rhythms(30, alpha=20, theta=4)
    easy, hard = (rigs.readings(rhythms(20, *size), rest, kind="rest_load") for size in ((15, 6), (5, 12)))
    for field in ("load", "load_claim6"):
        assert 0 < np.mean([getattr(r, field) for r in easy]) < np.mean([getattr(r, field) for r in hard])
    assert (easy[-1].inactivity, hard[-1].activity, hard[-1].inactive) == (100, 100, False)


@pytest.mark.parametrize(("calmest_skin", "agrees"), [(16, True), (25, False), (5, False), (None, None)])
def test_the_skin_must_be_calmest_just_after_the_most_inactive_second(calmest_skin, agrees):
    rest = rhythms(30, alpha=10, theta=4, peak=12, calmest_skin=calmest_skin)
    assert rigs.readings(rhythms(3, 5, 12), rest, kind="rest_load")[-1].skin_agrees is agrees


def test_tonic_power_is_the_square_of_the_level():
    last = rigs.readings(rhythms(30, 10, 4, calmest_skin=30), kind="rest_load")[-1]
    assert (last.tonic_power, last.phasic_power) == pytest.approx((2.009**2, 0), abs=0.01)


def test_a_blink_or_a_lost_electrode_gives_no_load():
    work = rhythms(10, 5, 12).spoil("eeg", 7, 10, np.nan)
    work.samples[work.streams[0]][0] += 250 * np.exp(-(((np.arange(5120) / 512 - 3.5) / 0.1) ** 2))
    readings = rigs.readings(work, rhythms(30, 20, 4), kind="rest_load")
    assert [(readings[i].load, readings[i].reason) for i in (3, 9)] == [(None, "blink"), (None, "gap")]


@pytest.mark.parametrize("site", ["Fp1", "O1"])
def test_real_closed_eyes_are_more_inactive_than_open_ones(data, site):
    closed, opened = (
        rigs.readings(Selection(open_recording(data / f"eeg/eyes-{name}.edf"), [site]), kind="rest_load")
        for name in ("closed", "open")
    )
    closed, opened = (
        [r.inactivity for r in each if r.inactivity is not None][-1] for each in (closed, opened)
    )
    assert closed > opened + 10
