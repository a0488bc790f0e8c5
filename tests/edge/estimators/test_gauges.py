import pytest

from cogrig.estimators.gauges.features import band_table, block_seconds


def test_the_bands_are_table_1_below_nyquist():
    assert band_table(50, 1024)[6:].tolist() == [[30, 47], [53, 70], [70, 100]]
    assert band_table(60, 1024)[6:].tolist() == [[30, 47], [47, 57], [63, 100]]
    assert [len(band_table(mains, rate)) for mains, rate in ((50, 256), (50, 160), (50, 128), (60, 128))] == [
        9,
        8,
        7,
        8,
    ]


@pytest.mark.parametrize(("interval", "seconds"), [(None, 4), (0.75, 3.75), (1.25, 3.75), (2, 4)])
def test_a_block_is_the_nearest_multiple_of_the_stimulus_interval(interval, seconds):
    assert block_seconds(interval) == seconds
