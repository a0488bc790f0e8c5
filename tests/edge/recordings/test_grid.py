"""The array parser against Python's own."""

import math
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from cogrig.recordings.text.cells import as_texts, number
from cogrig.recordings.text.grid import as_grid
from cogrig.recordings.text.timestamps import WrittenTimes
from tests.tables import table

FORMS = ["", ".0f", ".2f", ".6f", ".7f", ".12f", "09.3f", ".5g"]


def grid_of(rows, delimiter=","):
    return as_grid(table("", rows, delimiter), delimiter[0], len(rows[0]), len(rows[0]))


@pytest.mark.parametrize("seed", range(8))
def test_numbers_equal_those_of_float_to_the_bit(seed):
    rng = random.Random(seed)
    scales = [10.0 ** rng.randint(0, 3) for _ in FORMS]
    rows = [
        [
            *(format(rng.gauss(0, scale), form) for scale, form in zip(scales, FORMS, strict=True)),
            str(rng.randrange(17 * 10**17, 18 * 10**17)),
            repr(1.7e9 + 1e6 * rng.random()),
            rng.choice(["1e-5", "NaN", "+7", "9" * 25])
            if i % 100 == 0
            else rng.choice(["", ".5", "-0", "5."]),
        ]
        for i in range(2500)
    ]
    found = grid_of(rows, rng.choice([",", "\t", ", "])).numbers(range(len(rows[0])))
    for i, cells in enumerate(zip(*rows, strict=True)):
        assert found[i].tobytes() == np.array([float(cell or "nan") for cell in cells]).tobytes()


def test_any_cell_is_read_as_on_the_careful_path_or_not_at_all():
    rng = random.Random(0)
    for _ in range(1500):
        cell = "".join(
            rng.choices("0123456789" * 3 + "..--+e/:' _x", k=rng.choice([1, 2, 3, 5, 8, 9, 17, 26]))
        )
        found, expected = grid_of([[1, 2.5], [1, cell], [1, 3.5]]).numbers([1]), number(cell)
        if expected is None:
            assert found is None, cell
        else:
            np.testing.assert_equal(
                found[1], [2.5, expected if abs(expected) < 1e30 else math.nan, 3.5], cell
            )


@pytest.mark.parametrize("middle", ["1\n2,3,4", "1,2,3\n4", ",", "", "#1,2", "1,µ"])
def test_rows_that_differ_are_left_to_the_careful_path(middle):
    assert as_grid(f"1,2\n{middle}\n1,2\n", ",", 2, 2) is None


def test_texts_lose_their_spaces_and_nothing_else():
    grid = grid_of([[1, "eyes shut "], [2, ""], [3, "a" * 300]], ", ")
    assert grid.texts(1).tolist() == ["eyes shut", "", "a" * 200]


@pytest.mark.parametrize("zone", ["", "Z", "+02:00"])
@pytest.mark.parametrize("digits", ["seconds", "milliseconds", "microseconds"])
def test_iso_times_equal_those_of_datetime(zone, digits):
    steps = np.random.default_rng(0).exponential(20, 300).cumsum()
    cells = [(datetime(2023, 12, 31, 23) + timedelta(seconds=t)).isoformat("T", digits) + zone for t in steps]
    cells[200:] = [cell.replace("+02:00", "+01:00") for cell in cells[200:]]
    first, *_ = stamps = list(map(datetime.fromisoformat, cells))
    found = WrittenTimes(first).seconds(as_texts(cells))
    assert found.tolist() == [(stamp - first).total_seconds() for stamp in stamps]
