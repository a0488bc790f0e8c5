"""The S-transform (Stockwell, Mansinha and Lowe 1996)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cogrig.signals import Floats


def s_transform(x: Floats, bins: NDArray[np.intp]) -> NDArray[np.complex128]:
    """The voices (bins, samples) at these Fourier bins, each above 0. A unit cosine gives 0.5."""
    n = len(x)
    shifts = np.fft.fftfreq(n, 1 / n).round().astype(int)
    gaussians = np.exp(-2 * (np.pi * shifts / bins[:, None]) ** 2)
    return np.fft.ifft(np.fft.fft(x)[(shifts + bins[:, None]) % n] * gaussians)


def mean_frequency(x: Floats, rate: float, low: float, high: float) -> tuple[float, float]:
    """A band's power-weighted mean frequency in Hz, and the S-transform's mean power there in uV^2."""
    hz = np.fft.rfftfreq(len(x), 1 / rate)
    bins = np.flatnonzero((hz > low - 0.05) & (hz < high + 0.05))
    power = 2 * (np.abs(s_transform(x, bins)) ** 2).mean(axis=1) + 1e-12
    mean = float(hz[bins] @ power / power.sum())
    return mean, float(np.interp(mean, hz[bins], power))
