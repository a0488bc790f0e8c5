import numpy as np
import pytest
from scipy import signal

from cogrig.dsp.fir import bandpass_taps, convolve, resample


def test_the_band_pass_is_scipys():
    taps, noise = bandpass_taps(0.5, 50, 128, 385), np.random.default_rng(0).standard_normal((2, 768))
    assert taps == pytest.approx(signal.firwin(385, (0.5, 50), pass_zero=False, scale=False, fs=128))
    assert convolve(noise, taps) == pytest.approx(signal.convolve(noise, taps[None], "valid"))


@pytest.mark.parametrize("rate", [130, 1000])
def test_resampling_keeps_what_is_slow_and_stops_what_would_alias(rate):
    t, times = np.arange(2 * rate) / rate, np.linspace(0.5, 1.5, 64)
    found = resample(np.sin(2 * np.pi * 7 * t) + np.sin(2 * np.pi * 55 * t), rate, times, 25, 0.08)
    assert found == pytest.approx(np.sin(2 * np.pi * 7 * times), abs=0.02)
