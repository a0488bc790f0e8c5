import numpy as np
import pytest
from scipy import signal

from cogrig.dsp.spectra import coherence_and_gain

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("rate", [125, 256])
def test_a_band_of_one_bin_has_scipys_coherence(rate):
    block = RANDOM.standard_normal((3, 3)) @ RANDOM.standard_normal((3, 4 * rate)) + 50
    coherence, _ = coherence_and_gain(block, rate, np.array([(hz, hz + 1) for hz in range(1, 40)]))
    for column, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
        assert coherence[:, column] == pytest.approx(
            signal.coherence(block[i], block[j], rate, nperseg=rate)[1][1:40]
        )


def test_a_wide_band_sums_scipys_cross_spectra():
    x, y = block = RANDOM.standard_normal((2, 2)) @ RANDOM.standard_normal((2, 1024))
    xy, xx, yy = (
        abs(signal.csd(a, b, 256, nperseg=256)[1][11:15].sum()) for a, b in ((x, y), (x, x), (y, y))
    )
    found = coherence_and_gain(block, 256, np.array([(10.2, 14.1)]))
    assert np.ravel(found) == pytest.approx([xy**2 / (xx * yy), xy / xx])
