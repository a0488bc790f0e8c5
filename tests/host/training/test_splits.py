from pathlib import Path

import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.segments import Segment
from cogrig_host.training.splits import drift_folds, make_folds


def dataset(wearers="ab", days=("10", "9")):
    segments = [
        Segment((Path(f"{wearer}{day}{label}"),), label, wearer, day, 0, seconds)
        for wearer in wearers
        for day in days
        for label, seconds in (("low", 180), ("high", 60))
    ]
    return Dataset(tuple(segments), {"low": 0, "high": 1})


def spans(segments):
    return [(s.files[0].name, s.start, s.end) for s in segments]


def test_the_time_split_trains_on_a_third_and_skips_4_s():
    (fold,) = make_folds(dataset("a", "1"), "time")
    assert spans(fold.training) == [("a1low", 0, 60), ("a1high", 0, 20)]
    assert spans(t.segment for t in fold.trials) == [("a1low", 64, 180), ("a1high", 24, 60)]


def test_the_wearer_split_knows_only_the_first_third_of_rest():
    fold = make_folds(dataset("abc", "1"), "wearer")[0]
    assert {s.wearer for s in fold.training} == {"b", "c"}
    assert spans(t.segment for t in fold.trials) == [("a1low", 60, 180), ("a1high", 0, 60)]
    assert [spans(t.baseline) for t in fold.trials] == 2 * [[("a1low", 0, 60)]]


def test_the_day_split_trains_on_the_earlier_day_and_takes_the_later_days_rest():
    fold = make_folds(dataset(), "day")[0]
    assert spans(fold.training) == [("a9low", 0, 180), ("a9high", 0, 60)]
    assert spans(fold.trials[1].baseline) == [("a10low", 0, 60)]


def test_the_drift_control_sets_the_first_minute_of_rest_against_the_last():
    (fold,) = drift_folds(dataset("a", "1"))
    assert spans(fold.training) == [("a1low", 0, 20), ("a1low", 120, 140)]
    assert spans(t.segment for t in fold.trials) == [("a1low", 24, 60), ("a1low", 144, 180)]


@pytest.mark.parametrize(
    ("split", "message"), [("wearer", "two or more"), ("day", "two days"), ("x", "no split")]
)
def test_a_split_that_the_data_do_not_allow_is_refused(split, message):
    with pytest.raises(CogrigError, match=message):
        make_folds(dataset("a", "1"), split)
