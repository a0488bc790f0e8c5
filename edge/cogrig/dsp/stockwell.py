"""The S-transform (Stockwell, Mansinha and Lowe 1996)."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats


@lru_cache(maxsize=8)
def _windows(n: int, bins: tuple[int, ...]) -> tuple[NDArray[np.intp], Floats]:
    """For each voice, the Fourier bins that it draws on and their weights."""
    shifts, centres = np.fft.fftfreq(n, 1 / n).round().astype(np.intp), np.array(bins, np.intp)[:, None]
    return (shifts + centres) % n, np.exp(np.maximum(-2 * (np.pi * shifts / centres) ** 2, -100))


def s_transform(x: Floats, bins: NDArray[np.intp]) -> NDArray[np.complex128]:
    """The voices (bins, samples) at these Fourier bins, each above 0. A unit cosine gives 0.5."""
    places, gaussians = _windows(len(x), tuple(bins.tolist()))
    return np.fft.ifft(np.fft.fft(x)[places] * gaussians)


def mean_frequency(x: Floats, rate: float, low: float, high: float) -> tuple[float, float]:
    """A band's power-weighted mean frequency in Hz, and the S-transform's mean power there in uV^2."""
    hz = np.fft.rfftfreq(len(x), 1 / rate)
    bins = np.flatnonzero((hz > low - 0.05) & (hz < high + 0.05))
    power = 2 * (np.abs(s_transform(x, bins)) ** 2).mean(axis=1) + 1e-12
    mean = float(hz[bins] @ power / power.sum())
    return mean, float(np.interp(mean, hz[bins], power))
