import pytest
from scipy import stats

from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.rest_load import evaluate_rest_load, summarise, tdi
from tests import rigs
from tests.outings import rhythms

# Table 1 of EP 3 305 181 A1.
TDI1 = (58.92, 8.6, 18.03, 60.49, 80.83, 33.57, 36.36, 49.23, 10.92, 60.68)
TDI1 += (38.79, 52.58, 70.58, 95.68, 33.62, 80.34, 95.72, 52.13, 28.2, 80.17)
TDI2 = (57.67, 45.86, 59.42, 51.44, 63.33, 60.14, 40.15, 56.1, 92.43, 69.23)
TDI2 += (76, 72.41, 75.6, 96.55, 63.79, 82.05, 97.43, 65.81, 45.29, 86.2)


def test_the_summary_of_the_patents_table_1():
    summary = summarise(list(zip(TDI1, TDI2, strict=True)))
    assert (summary.tdi1, summary.tdi2) == pytest.approx((52.27, 67.85), abs=0.006)
    assert f"{summary.gain:.2f}" == "15.57"
    assert summary.f == pytest.approx(stats.f_oneway(TDI1, TDI2).statistic)


def test_tdi_pairs_windows_in_order():
    assert tdi([1, 5, 2, 2, 9], [2, 4, 3, 2]) == 50


@pytest.mark.parametrize(("hard_skin", "agrees"), [(4, True), (2, False)])
def test_the_protocol_with_a_restless_second_fixation(tmp_path, hard_skin, agrees):
    """That fixation is as active as the hard task, which hides the task from TDI1 but not from TDI2."""
    protocol = [
        ("rest", rhythms(30, 20, 4, peak=10, calmest_skin=14)),
        ("fixation", rhythms(20, 20, 4)),
        ("5-number", rhythms(20, 14, 8, calmest_skin=0, level=3)),
        ("fixation", rhythms(20, 5, 14)),
        ("3-back", rhythms(20, 5, 14, calmest_skin=0, level=hard_skin)),
    ]
    rows = [
        f"{rigs.write_edf(tmp_path / f'{i}.edf', source).name},{label}"
        for i, (label, source) in enumerate(protocol)
    ]
    (tmp_path / "m.csv").write_text("\n".join(["file,label", *rows]))
    (result,) = evaluate_rest_load(read_manifest(tmp_path / "m.csv"))
    assert result.tdi["claim_6"] == (0, 100)
    assert result.tdi["paragraph_25"][0] < 25 < 75 < result.tdi["paragraph_25"][1]
    assert result.inactivity == {"rest": 100, "fixation": 50, "easy": 100, "hard": 0}
    assert (result.skin_lag, result.lag_agrees, result.trend_agrees, result.labile) == (
        4,
        True,
        agrees,
        False,
    )
    assert result.least_tonic_power["easy"] == pytest.approx(9, abs=0.1)
