"""Cleans a block of EEG of what makes it non-Gaussian, after Belyavin, Ryder and Dickson (2007).

Thresholds for independent samples would reject clean EEG, which is autocorrelated. So the 99 % points come
from Gaussian surrogates: the block itself with its Fourier phases turned at random, the same in all
channels, which keeps every spectrum and cross-spectrum.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats
from cogrig.dsp.slices import Slices, finish

MAX_SWEEPS = 12
_DIRECTIONS = 3
_SURROGATES = 20
# 99 % points in standard deviations. Mardia's kurtosis is about normal, a largest eigenvalue about Gumbel.
_NORMAL_99, _GUMBEL_99 = 2.33, 3.14


class Cleaned(NamedTuple):
    samples: Floats | None
    """None if the block is rejected."""
    altered: float
    """The share of samples that were corrected."""


def _whiten(block: Floats) -> tuple[Floats, Floats]:
    """Unit-variance components, as many as the block's rank, and the matrix that mixes them back."""
    variances, axes = np.linalg.eigh(block @ block.T / block.shape[1])
    real = variances > 1e-8 * variances[-1]
    deviations, axes = np.sqrt(variances[real]), axes[:, real]
    return (axes / deviations).T @ block, axes * deviations


def kurtosis(white: Floats) -> tuple[Floats, Floats]:
    """Mardia's kurtosis (...) and the contracted tensor (..., p, p) of whitened samples (..., p, samples).

    Both are less what a Gaussian gives, so the first is the trace of the second.
    """
    p, n = white.shape[-2:]
    radii = (white * white).sum(axis=-2, keepdims=True)
    contracted = (white * radii) @ white.swapaxes(-1, -2) / n - (p + 2) * np.eye(p)
    return np.trace(contracted, axis1=-2, axis2=-1), contracted


@lru_cache(maxsize=8)
def _turns(samples: int) -> NDArray[np.complex64]:
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (_SURROGATES, 1, samples // 2 + 1))
    angles[..., [0, -1]] = 0
    return np.asarray(np.exp(1j * angles), np.complex64)


def _thresholds(white: Floats) -> Slices[tuple[float, float]]:
    n, spectra, found = white.shape[1], np.fft.rfft(white).astype(np.complex64), []
    for turn in _turns(n):
        yield
        found.append(kurtosis(np.fft.irfft(spectra * turn, n)))
    yield
    mardia, contracted = map(np.array, zip(*found, strict=True))
    largest = np.linalg.eigvalsh(contracted)[:, -1]
    return mardia.mean() + _NORMAL_99 * mardia.std(ddof=1), largest.mean() + _GUMBEL_99 * largest.std(ddof=1)


def from_wider_normal(values: Floats) -> NDArray[np.bool_]:
    """Fit two zero-mean normals by EM, and mark the values that are more likely to be from the wider one."""
    squares = values * values
    narrow, wide, share = 0.5 * squares.mean(), 4 * squares.mean(), 0.1
    for _ in range(25):
        odds = np.log(share / (1 - share) * np.sqrt(narrow / wide)) + squares / 2 * (1 / narrow - 1 / wide)
        wider = 1 / (1 + np.exp(-np.maximum(odds, -50)))
        count = float(wider.sum())
        share = min(max(count / len(values), 1e-6), 1 - 1e-6)
        wide = wider @ squares / (count + 1e-12) + 1e-12
        narrow = (1 - wider) @ squares / (len(values) - count + 1e-12) + 1e-12
    marked: NDArray[np.bool_] = wider > 0.5
    return marked


def clean(block: Floats) -> Cleaned:
    """`block` is (channels, samples). The result has each channel's mean removed."""
    return finish(cleaning(block))


def cleaning(block: Floats) -> Slices[Cleaned]:
    altered = np.zeros(block.shape[1], bool)
    limits = None
    for sweep in range(MAX_SWEEPS + 1):
        yield
        block = block - block.mean(axis=1, keepdims=True)
        white, mixing = _whiten(block)
        if not len(white):
            break
        limits = limits or (yield from _thresholds(white))
        yield
        mardia, contracted = kurtosis(white)
        values, vectors = np.linalg.eigh(contracted)
        if mardia <= limits[0] or values[-1] <= limits[1]:
            return Cleaned(block, float(altered.mean()))
        if sweep == MAX_SWEEPS:
            break
        corrected = False
        for value, vector in zip(values[::-1][:_DIRECTIONS], vectors.T[::-1], strict=False):
            if value > limits[1]:
                yield
                projection = vector @ white
                outliers = from_wider_normal(projection)
                block = block - np.outer(mixing @ vector, projection * outliers)
                altered |= outliers
                corrected |= bool(outliers.any())
        if not corrected:
            return Cleaned(block, float(altered.mean()))
    return Cleaned(None, float(altered.mean()))
