import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.fft import rfft

from cogrig.dsp import fft

KERNELS = {
    "gone": None,
    "renamed": SimpleNamespace(),
    "with other arguments": SimpleNamespace(rfft_n_even=lambda rows: None),
    "with another meaning": SimpleNamespace(rfft_n_even=lambda rows, scale, out: out.fill(1)),
}


@pytest.mark.parametrize("change", ["none", *KERNELS])
def test_the_spectrum_is_scipys_whatever_becomes_of_numpys_private_kernel(change, monkeypatch):
    rows, out = np.random.default_rng(0).standard_normal((3, 256)), np.zeros((3, 129), complex)
    np.fft.rfft(rows)
    if change in KERNELS:
        monkeypatch.setitem(sys.modules, "numpy.fft._pocketfft_umath", KERNELS[change])
    fft._quickest()(rows, out)
    assert out == pytest.approx(rfft(rows))
