import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.dsp.spectra import mean_frequency

T = np.arange(512) / 512


def s_transform(x, bins):
    """The voices (bins, samples) at these Fourier bins, as the paper computes them."""
    shifts = np.fft.fftfreq(len(x), 1 / len(x)).round().astype(int)
    gaussians = np.exp(-2 * (np.pi * shifts / bins[:, None]) ** 2)
    return np.fft.ifft(np.fft.fft(x)[(shifts + bins[:, None]) % len(x)] * gaussians)


@given(st.integers(0, 999), st.integers(100, 513))
def test_averaged_over_time_it_is_the_fourier_spectrum(seed, n):
    x, bins = np.random.default_rng(seed).standard_normal(n), np.arange(1, n // 2)
    assert s_transform(x, bins).mean(axis=1) == pytest.approx(np.fft.fft(x)[bins] / n)


def test_it_is_the_defining_integral():
    x = np.random.default_rng(0).standard_normal(512)
    window = 20 / np.sqrt(2 * np.pi) * np.exp(-((T - 0.5) ** 2) * 20**2 / 2)
    assert s_transform(x, np.array([20]))[0, 256] == pytest.approx(
        np.mean(x * window * np.exp(-40j * np.pi * T))
    )


@given(st.integers(0, 999), st.integers(100, 513))
def test_the_mean_frequency_is_that_of_the_whole_transform(seed, n):
    x, hz = np.random.default_rng(seed).standard_normal(n), np.arange(8, 13)
    power = 2 * (np.abs(s_transform(x, hz)) ** 2).mean(axis=1)
    mean = np.average(hz, weights=power)
    assert mean_frequency(x, n, 8, 12) == pytest.approx((mean, np.interp(mean, hz, power)))


def test_a_sine_has_its_own_frequency_and_power():
    hz, power = mean_frequency(20 * np.sin(2 * np.pi * 10 * T), 512, 8, 12)
    assert (hz, power) == (pytest.approx(10, abs=0.25), pytest.approx(200, rel=0.1))
