"""Band power by an integer FFT, in which each channel has one exponent for its whole block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cogrig.dsp.spectra import band_weights
from cogrig.estimators.fixed.arithmetic import (
    COEFFICIENT_Q,
    COUNT_Q,
    POWER_LIMIT,
    POWER_Q,
    Ints,
    bit_length,
    quantise,
    scale,
    shift,
)

_WORD_BITS = 31
_SQUARE_DROP, _SHARE_Q = 20, 15


class Block(NamedTuple):
    """`values` (..., channels) times 2 to the `exponents` (channels,), in counts."""

    values: Ints
    exponents: Ints


@cache
def _twiddles(half: int) -> tuple[Ints, Ints]:
    angles = -np.pi * np.arange(half)[:, None] / half
    return quantise(np.cos(angles), COEFFICIENT_Q), quantise(np.sin(angles), COEFFICIENT_Q)


def _butterflies(even: Ints, odd: Ints, half: int) -> tuple[Ints, Ints]:
    """Of complex values (2, bins, n), for the first bins of a transform of twice `half`."""
    cos, sin = (each[: even.shape[1]] for each in _twiddles(half))
    turned = odd * cos
    turned[0] -= odd[1] * sin
    turned[1] += odd[0] * sin
    turned = shift(turned, COEFFICIENT_Q)
    return even + turned, even - turned


def fft(block: Block, bins: int) -> Block:
    """Radix 2, from real samples (size, channels) to the first bins' parts (2, bins, channels)."""
    size, channels = block.values.shape
    # Before each pass, row k holds bin k of the transforms of every (size / half)th sample.
    values = np.zeros((2, 1, size * channels), np.int64)
    values[0, 0] = block.values.ravel()
    half = 1
    while half < size:
        middle = values.shape[2] // 2
        low, high = _butterflies(values[:, :bins, :middle], values[:, :bins, middle:], half)
        values = low if half >= bins else np.concatenate([low, high], axis=1)
        half *= 2
    return Block(values[:, :bins], block.exponents)


class BandPower:
    """A Hann periodogram, padded to a power of two and summed into adjoining bands."""

    def __init__(self, edges: Sequence[float], rate: float, length: int) -> None:
        self._size = 1 << (length - 1).bit_length()
        taper = np.hanning(length + 1)[:-1]
        self._taper = quantise(taper, COEFFICIENT_Q)
        mantissa, exponent = math.frexp(2 / (self._size * float(taper @ taper)))
        self._shares = quantise(band_weights(edges, rate, self._size) * mantissa, _SHARE_Q)
        self._exponent = exponent + _SQUARE_DROP - _SHARE_Q + POWER_Q - 2 * COUNT_Q

    def window(self, counts: Ints) -> Block:
        """Taper (channels, length), and scale each channel as far up as the FFT allows.

        No value in any pass can exceed the sum of the samples' sizes, so that is brought just below 2^30.
        """
        tapered = np.zeros((self._size, len(counts)), np.int64)
        tapered[: counts.shape[1]] = (counts * self._taper).T
        spare = self._size.bit_length()
        total = ((np.abs(tapered) >> spare) + 1).sum(axis=0)
        excess = bit_length(total) + spare - (_WORD_BITS - 1)
        return Block((scale(tapered, 1 - excess) + 1) >> 1, excess - COEFFICIENT_Q)

    def spectrum(self, window: Block) -> Block:
        return fft(window, len(self._shares))

    def sums(self, spectrum: Block) -> Ints:
        """(channels, bands) in Q24 uV^2."""
        sums = shift((spectrum.values**2).sum(axis=0), _SQUARE_DROP).T @ self._shares
        bits = 2 * spectrum.exponents[:, None] + self._exponent
        fits = bit_length(sums) + bits < POWER_LIMIT.bit_length()
        return np.where(fits | (sums == 0), scale(sums * fits, bits), POWER_LIMIT)

    def __call__(self, counts: Ints) -> Ints:
        return self.sums(self.spectrum(self.window(counts)))
