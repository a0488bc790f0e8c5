"""Real and complex cepstra, and what compares them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cogrig.signals import Floats


class ComplexCepstrum(NamedTuple):
    coefficients: Floats
    delay: int
    """The linear phase that was taken out, in samples."""
    sign: float


def _log_magnitude(x: Floats, size: int, floor: float) -> Floats:
    magnitude = np.abs(np.fft.rfft(x, size))
    logs: Floats = np.log(magnitude + floor * magnitude.max() + 1e-300)
    return logs


def real_cepstrum(x: Floats, size: int, floor: float = 0.0) -> Floats:
    """`size` coefficients; it is even. `floor`, a share of the spectrum's peak, keeps its nulls finite."""
    return np.fft.irfft(_log_magnitude(x, size, floor), size)


def complex_cepstrum(x: Floats, size: int, floor: float = 0.0) -> ComplexCepstrum:
    """As `real_cepstrum`, with the unwrapped phase less its linear term."""
    sign = -1.0 if x.sum() < 0 else 1.0
    phase = np.unwrap(np.angle(np.fft.rfft(sign * x, size)))
    delay = -round(phase[-1] / np.pi)
    phase += delay * np.linspace(0, np.pi, len(phase))
    return ComplexCepstrum(np.fft.irfft(_log_magnitude(x, size, floor) + 1j * phase, size), delay, sign)


def invert(cepstrum: ComplexCepstrum) -> Floats:
    """The signal of a complex cepstrum that had no floor."""
    size = len(cepstrum.coefficients)
    return cepstrum.sign * np.roll(
        np.fft.irfft(np.exp(np.fft.rfft(cepstrum.coefficients)), size), cepstrum.delay
    )


def statistics(c: Floats) -> Floats:
    """Energy density, variance, skewness, kurtosis and spectral flatness (..., 5) of values (..., n)."""
    centred = c - c.mean(axis=-1, keepdims=True)
    variance = (centred**2).mean(axis=-1) + 1e-12
    power = np.abs(np.fft.rfft(c)) ** 2 + 1e-12
    flatness = np.exp(np.log(power).mean(axis=-1)) / power.mean(axis=-1)
    shape = (centred**3).mean(axis=-1) / variance**1.5, (centred**4).mean(axis=-1) / variance**2
    return np.stack([(c**2).mean(axis=-1), variance, *shape, flatness], axis=-1)


def warping_distance(a: Floats, b: Floats) -> float:
    """Dynamic time warping: the least sum of absolute differences along a monotonic alignment."""
    previous = [0.0] + [math.inf] * len(b)
    for costs in np.abs(a[:, None] - b).tolist():
        row = [math.inf]
        for j, cost in enumerate(costs):
            row.append(cost + min(previous[j], previous[j + 1], row[j]))
        previous = row
    return previous[-1]
