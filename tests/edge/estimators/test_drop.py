import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.estimators.drop.estimator import DropRule
from cogrig.estimators.drop.indices import SITES, assign
from cogrig.recordings.views import Selection
from tests import outings, rigs


def test_the_indices_of_known_sines():
    t = np.arange(2560) / 256
    eeg = np.tile(sum(size * np.sin(2 * np.pi * hz * t) for hz, size in ((6, 6), (10.5, 8), (20, 4))), (8, 1))
    # Steady sines alone are not a body. Neither a shared swell nor noise outside the bands moves a ratio.
    eeg *= 1 + 0.3 * np.sin(2 * np.pi * 0.3 * t)
    for low, high in ((0.5, 2.5), (33, 44)):
        eeg += outings.noise(np.random.default_rng(0), t.shape, 256, outings.band(low, high, 2))
    eeg[SITES.index("F8")] *= 2
    last = rigs.readings(rigs.Arrays(rigs.one_stream("eeg", 256, eeg + 30_000, SITES)), kind="drop")[-1]
    expected = {"attention": 16 / 64, "fatigue": 5 * (36 + 64) / (3 * 16), "stress": np.log(4)}
    assert (last.indices, last.substitutes) == (pytest.approx(expected, rel=0.01), {})
    assert (last.fatigue, last.reason) == (None, "no_reference")


def test_missing_electrodes_fall_back_and_the_reading_says_so():
    last = rigs.readings(rigs.resting(9), kind="drop")[-1]
    assert last.substitutes.items() >= {"Oz": "O1", "F7": "F3", "F8": "F4", "TP7": "P3"}.items()


def test_the_asymmetry_never_takes_both_sites_from_one_side():
    assert ("F7" in assign(["F3", "Cz", "O1"]), "F8" in assign(["F3", "Cz", "O1"])) == (True, False)


def test_the_forehead_cannot_stand_in_for_the_back_of_the_head():
    with pytest.raises(CogrigError, match="drop needs EEG at or near Oz, Pz"):
        rigs.readings(Selection(rigs.resting(3), ["Fp1", "Fp2"]), kind="drop")


def alerts(*stretches):
    """Stretches are seconds, then whether attention, fatigue and stress are rising."""
    rule = DropRule()
    windows = [rising for seconds, *rising in stretches for _ in range(round(seconds / 1.5))]
    found = (
        rule.update(1.5 * i, dict(zip(("attention", "fatigue", "stress"), rising, strict=True)))
        for i, rising in enumerate(windows, 1)
    )
    return [(alert.t, alert.reason) for alert in found if alert]


@pytest.mark.parametrize(
    ("rising", "expected"),
    [
        ((False, True, False), [(120, "fatigue_rising_and_attention_not_rising")]),
        ((False, False, True), [(120, "stress_rising_and_attention_not_rising")]),
        ((True, True, True), [(60, "fatigue_rising_and_stress_rising")]),
        ((True, True, False), []),
        ((False, False, False), []),
        ((None, True, None), []),
    ],
)
def test_any_two_conditions_make_a_drop(rising, expected):
    assert alerts((600, *rising)) == expected


def test_a_broken_trend_starts_its_timer_again():
    assert alerts(*[(45, False, True, False), (3, False, False, False)] * 9) == []


@pytest.mark.parametrize(
    ("after", "cleared"), [(False, (210, "recovered")), (None, (270, "indices_unknown"))]
)
def test_the_alert_clears(after, cleared):
    assert alerts((150, False, True, False), (300, after, after, after))[1] == cleared


@pytest.mark.slow
def test_z_scores_start_after_five_minutes_and_a_tiring_wearer_alarms():
    source = outings.tiring(seed=1, onset=10)
    readings = list(rigs.play(source, rigs.make_engine(source.streams, names=["drop"])))
    scored = [r for r in readings if r.type == "drop" and r.reason is None]
    (alert,) = (r for r in readings if r.type == "alert")
    assert scored[0].t == pytest.approx(306, abs=1.5)
    assert scored[-1].fatigue > 2 > -2 > scored[-1].attention
    assert (alert.kind, alert.conditions) == ("performance_drop", ("fatigue_rising", "attention_not_rising"))
    assert 600 < alert.t < 1500


@pytest.mark.slow
def test_a_steady_outing_does_not_alarm():
    assert outings.first_drop(outings.outing(seed=1, minutes=90)) is None
