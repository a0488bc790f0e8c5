import numpy as np
import pytest
from scipy import signal

from cogrig.dsp.eeg.tracker import BAND_EDGES
from cogrig.dsp.spectra import BandPower, WelchBands


def test_band_power_sums_scipys_periodogram():
    noise = np.random.default_rng(0).standard_normal((2, 256))
    _, density = signal.periodogram(noise, 256, "hann", detrend=False)
    expected = np.column_stack([density[:, 4:8].sum(axis=1), density[:, 8:13].sum(axis=1)])
    assert BandPower((3.5, 7.5, 12.5), 256, 256)(noise) == pytest.approx(expected)


@pytest.mark.parametrize("rate", [128, 160, 250, 500, 2048])
def test_a_sine_has_half_its_amplitude_squared_at_any_rate(rate):
    wave = 10 * np.sin(2 * np.pi * 16 * np.arange(rate) / rate)
    assert BandPower(BAND_EDGES, rate, rate)(wave[None])[0] == pytest.approx([0, 0, 0, 0, 50, 0, 0], abs=0.05)


def test_welch_bands_sum_scipys_welch():
    noise = np.random.default_rng(0).standard_normal((2, 1000))
    welch = WelchBands((4, 8, 30), 200, 2, segments=3)
    power = [welch.update(block) for block in np.split(noise, 50, axis=1)][-1]
    hz, density = signal.welch(noise[:, -400:], 200, "hann", 200, 100, 256, detrend=False)
    assert welch.seconds == 2
    for column, (low, high) in enumerate([(4, 8), (8, 30)]):
        share = np.clip(np.minimum(hz + hz[1] / 2, high) - np.maximum(hz - hz[1] / 2, low), 0, None)
        assert power[:, column] == pytest.approx(density @ share)
