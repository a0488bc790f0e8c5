import numpy as np
import pytest
from scipy import signal

from cogrig.dsp.eeg import BAND_EDGES
from cogrig.dsp.spectra import BandPower


def test_band_power_sums_scipys_periodogram():
    noise = np.random.default_rng(0).standard_normal((2, 256))
    _, density = signal.periodogram(noise, 256, "hann", detrend=False)
    expected = np.column_stack([density[:, 4:8].sum(axis=1), density[:, 8:13].sum(axis=1)])
    assert BandPower((3.5, 7.5, 12.5), 256, 256)(noise) == pytest.approx(expected)


@pytest.mark.parametrize("rate", [128, 160, 250, 500, 2048])
def test_a_sine_has_half_its_amplitude_squared_at_any_rate(rate):
    wave = 10 * np.sin(2 * np.pi * 16 * np.arange(rate) / rate)
    assert BandPower(BAND_EDGES, rate, rate)(wave[None])[0] == pytest.approx([0, 0, 0, 0, 50, 0, 0], abs=0.05)
