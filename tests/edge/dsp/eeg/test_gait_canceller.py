import numpy as np
import pytest

from cogrig.engine.playback import analyse
from cogrig.recordings.views import Excerpt, Selection
from tests import rigs
from tests.gait import Gait, walking

SEATED = rigs.in_memory(Selection(rigs.resting(22), ["F3", "P4", "O1"]))


def log_power(source, start=12):
    """The mean (channels, bands) from `start` on."""
    return np.log([v.eeg_now.power for v in analyse(source, None) if v.t > start]).mean(axis=0)


def error(source, start=12):
    return np.sqrt(np.mean((log_power(source, start) - log_power(SEATED, start)) ** 2))


@pytest.mark.parametrize(
    "gait",
    [
        Gait(),
        Gait(52, 2.8, path="resonant", bend="square", jolts=0.03),
        Gait(25),
        Gait(51.17),
        Gait(256, path="harmonic"),
    ],
    ids=lambda gait: f"{gait.path} at {gait.rate} Hz",
)
def test_band_power_on_a_walk_is_that_of_the_seated_eeg(gait):
    walk = walking(SEATED, gait)
    assert error(Selection(walk, ["eeg"])) > 1
    assert error(walk) < 0.25


def test_an_accelerometer_that_does_not_shake_the_electrodes_leaves_the_eeg_alone():
    assert error(walking(SEATED, Gait(size=0)), start=3) < 0.07


def test_it_recovers_from_a_gap_in_acceleration_a_knock_and_a_railed_channel():
    walk = walking(SEATED, Gait()).spoil("acceleration", 4, 6, np.nan).spoil("acceleration", 8, 8.02, 16)
    assert error(walk.spoil("eeg", 9, 11, 187_500, rows=0), start=16) < 0.35


def test_a_second_accelerometer_takes_over_from_one_that_is_dead():
    dead = rigs.Stream("dead", "acceleration", 200, ("X",)), np.full((1, 4400), np.nan)
    assert error(rigs.Arrays(dead, *walking(SEATED, Gait(50)).samples.items())) < 0.25


def test_it_makes_no_difference_in_which_ticks_the_eeg_is_asked_for():
    walk = walking(Excerpt(SEATED, 0, 12), Gait(52), start=1, end=9).spoil("eeg", 6.13, 6.31, np.nan, rows=0)
    walk.spoil("acceleration", 7.02, 7.2, np.nan)
    every = np.array([v.eeg_now.power for v in analyse(walk, None)])
    some = np.array([v.eeg_now.power for v in analyse(walk, None) if v.tick % 7 == 0])
    assert some == pytest.approx(every[6::7], rel=1e-6)
