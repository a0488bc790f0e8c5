import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cogrig.dsp.heart.cepstra import complex_cepstrum, invert, statistics, warping_distance


def test_an_echo_shows_at_its_quefrency():
    wave = np.r_[0.6 ** np.arange(40), np.zeros(60)]
    echoed = wave + 0.5 * np.roll(wave, 23)
    # log(1 + a z^-d) = a z^-d - a^2/2 z^-2d + ..., and the real cepstrum is its even part.
    assert complex_cepstrum(echoed, 1024).coefficients[[22, 23, 46]] == pytest.approx(
        [0, 0.5, -0.125], abs=1e-4
    )
    assert complex_cepstrum(echoed, 1024).real[[22, 23, 46]] == pytest.approx([0, 0.25, -0.0625], abs=1e-4)


@given(st.integers(0, 999))
def test_the_complex_cepstrum_inverts(seed):
    x = np.random.default_rng(seed).standard_normal(64)
    assert invert(complex_cepstrum(x, 512))[:64] == pytest.approx(x, abs=1e-8)


def test_a_delay_and_a_sign_are_taken_out_of_the_phase():
    wave = np.r_[0.6 ** np.arange(40), np.zeros(20)]
    moved = complex_cepstrum(-np.roll(wave, 7), 512)
    assert (moved.delay, moved.sign) == (7, -1)
    assert moved.coefficients[1:15] == pytest.approx(0.6 ** np.arange(1, 15) / np.arange(1, 15), abs=1e-6)


def test_the_statistics_are_scipys():
    c = np.random.default_rng(0).exponential(size=15)
    power = np.abs(np.fft.rfft(c)) ** 2
    expected = [
        c @ c / 15,
        c.var(),
        stats.skew(c),
        stats.kurtosis(c, fisher=False),
        stats.gmean(power) / power.mean(),
    ]
    assert statistics(c) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("a", "b", "distance"), [([0, 1, 2, 2], [0, 0, 1, 2], 0), ([1, 3, 4], [1, 2, 2, 5], 3)]
)
def test_warping_distances_worked_by_hand(a, b, distance):
    assert warping_distance(np.array(a, float), np.array(b, float)) == distance
