"""Real and complex cepstra, and what compares them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cogrig.core.signals import Floats


class ComplexCepstrum(NamedTuple):
    coefficients: Floats
    delay: int
    """The linear phase that was taken out, in samples."""
    sign: float

    @property
    def real(self) -> Floats:
        """The real cepstrum, which is the even part."""
        c = self.coefficients
        even: Floats = (c + np.concatenate((c[:1], c[:0:-1]))) / 2
        return even


def complex_cepstrum(x: Floats, size: int, floor: float = 0.0) -> ComplexCepstrum:
    """`size` coefficients, from the unwrapped phase less its linear term.

    `floor`, a share of the spectrum's peak, keeps its nulls finite.
    """
    sign = -1.0 if x.sum() < 0 else 1.0
    spectrum = np.fft.rfft(sign * x, size)
    magnitude, phase = np.abs(spectrum), np.arctan2(spectrum.imag, spectrum.real)
    phase[1:] -= 2 * np.pi * np.rint((phase[1:] - phase[:-1]) / (2 * np.pi)).cumsum()
    delay = -round(phase[-1] / np.pi)
    spectrum.real = np.log(magnitude + (floor * magnitude.max() + 1e-300))
    spectrum.imag = phase + np.arange(len(phase)) * (delay * np.pi / (len(phase) - 1))
    return ComplexCepstrum(np.fft.irfft(spectrum, size), delay, sign)


def invert(cepstrum: ComplexCepstrum) -> Floats:
    """The signal of a complex cepstrum that had no floor."""
    size = len(cepstrum.coefficients)
    return cepstrum.sign * np.roll(
        np.fft.irfft(np.exp(np.fft.rfft(cepstrum.coefficients)), size), cepstrum.delay
    )


def statistics(c: Floats) -> Floats:
    """Energy density, variance, skewness, kurtosis and spectral flatness (..., 5) of values (..., n)."""
    n = c.shape[-1]
    centred = c - c.sum(axis=-1, keepdims=True) / n
    squares = centred * centred
    energy, variance, third, fourth = (
        np.array([c * c, squares, squares * centred, squares * squares]).sum(-1) / n
    )
    variance += 1e-12
    power = np.abs(np.fft.rfft(c)) ** 2 + 1e-12
    flatness = np.exp(np.log(power).sum(axis=-1) / power.shape[-1]) * power.shape[-1] / power.sum(axis=-1)
    return np.stack([energy, variance, third / variance**1.5, fourth / variance**2, flatness], axis=-1)


def warping_distance(a: Floats, b: Floats) -> float:
    """Dynamic time warping: the least sum of absolute differences along a monotonic alignment."""
    previous = [0.0] + [math.inf] * len(b)
    for costs in np.abs(a[:, None] - b).tolist():
        row = [left := math.inf]
        for cost, diagonal, above in zip(costs, previous, previous[1:], strict=False):
            least = diagonal if diagonal < above else above
            row.append(left := cost + (least if least < left else left))
        previous = row
    return previous[-1]
