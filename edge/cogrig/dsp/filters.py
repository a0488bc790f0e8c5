"""Causal biquad filters that keep their state between blocks.

A block is filtered by one matrix product. For a tick's few samples that is several times faster than
scipy's `sosfilt`, and it keeps scipy out of the node's install.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats

Biquad = tuple[float, float, float, float, float]
"""b0, b1, b2, a1, a2, with a0 = 1."""

_LONGEST_BLOCK = 64
_NOTCH_WIDTH_HZ = 3.0


def _butterworth(cutoff: float, rate: float, order: int, high: bool) -> tuple[Biquad, ...]:
    k = math.tan(math.pi * cutoff / rate)
    sections = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        a0 = 1 + damping * k + k * k
        b0 = (1 if high else k * k) / a0
        b1 = -2 * b0 if high else 2 * b0
        sections.append((b0, b1, b0, 2 * (k * k - 1) / a0, (1 - damping * k + k * k) / a0))
    return tuple(sections)


def lowpass(cutoff: float, rate: float, order: int = 2) -> tuple[Biquad, ...]:
    """A Butterworth low-pass of even order; no sections if the cutoff is at or near Nyquist."""
    return _butterworth(cutoff, rate, order, high=False) if cutoff < 0.45 * rate else ()


def highpass(cutoff: float, rate: float, order: int = 2) -> tuple[Biquad, ...]:
    """A Butterworth high-pass of even order."""
    return _butterworth(cutoff, rate, order, high=True)


def mains_notch(mains: int | None, rate: float) -> tuple[Biquad, ...]:
    """A notch at the mains frequency, or at both 50 and 60 Hz if that is not known."""
    gain = 1 / (1 + math.tan(math.pi * _NOTCH_WIDTH_HZ / rate))
    sections = []
    for frequency in (mains,) if mains else (50, 60):
        if frequency < rate / 2:
            middle = -2 * gain * math.cos(2 * math.pi * frequency / rate)
            sections.append((gain, middle, gain, middle, 2 * gain - 1))
    return tuple(sections)


@lru_cache(maxsize=256)
def _block_matrix(sections: tuple[Biquad, ...], n: int) -> Floats:
    """M with [outputs, next state] = [inputs, state] @ M, from running the recursion on unit vectors."""
    columns = np.eye(n + 2 * len(sections))
    for i in range(n):
        x = columns[i].copy()
        for s, (b0, b1, b2, a1, a2) in enumerate(sections):
            z = n + 2 * s
            y = b0 * x + columns[z]
            columns[z] = b1 * x - a1 * y + columns[z + 1]
            columns[z + 1] = b2 * x - a2 * y
            x = y
        columns[i] = x
    return np.ascontiguousarray(columns.T)


def _steady_state(sections: Sequence[Biquad]) -> Floats:
    """The state after a constant input of 1."""
    state, x = [], 1.0
    for b0, b1, b2, a1, a2 in sections:
        y = x * (b0 + b1 + b2) / (1 + a1 + a2)
        state += [y - b0 * x, b2 * x - a2 * y]
        x = y
    return np.array(state)


class Filter:
    """A cascade of biquads in transposed direct form II, over several channels."""

    def __init__(self, sections: Sequence[Biquad], channels: int = 1) -> None:
        self._sections = tuple(sections)
        self._steady = _steady_state(sections)
        self._state: Floats = np.zeros((channels, 2 * len(sections)))
        self._matrices: dict[int, Floats] = {}

    def settle(self, level: Floats, where: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Act as if the input had always been `level` (channels,), so that a DC offset does not ring."""
        self._state = self._state.copy()
        self._state[where] = level[where, None] * self._steady

    def _in_pieces(self, block: Floats) -> Floats:
        starts = range(0, block.shape[1], _LONGEST_BLOCK)
        return np.concatenate([self(block[:, i : i + _LONGEST_BLOCK]) for i in starts], axis=1)

    def __call__(self, block: Floats) -> Floats:
        """Filter finite samples (channels, samples)."""
        n = block.shape[1]
        if (matrix := self._matrices.get(n)) is None:
            if not self._sections:
                return block
            if n > _LONGEST_BLOCK:
                return self._in_pieces(block)
            matrix = self._matrices[n] = _block_matrix(self._sections, n)
        result: Floats = np.concatenate((block, self._state), axis=1).dot(matrix)
        self._state = result[:, n:]
        return result[:, :n]


@lru_cache(maxsize=16)
def _bank_matrix(bank: tuple[tuple[Biquad, ...], ...], n: int) -> Floats:
    """As `_block_matrix`, with each cascade's outputs in turn, and then each one's state."""
    states, at = 2 * sum(map(len, bank)), 0
    matrix = np.zeros((n + states, len(bank) * n + states))
    for i, sections in enumerate(bank):
        own, at = np.arange(at, at + 2 * len(sections)), at + 2 * len(sections)
        rows, columns = np.r_[:n, n + own], np.r_[i * n : (i + 1) * n, len(bank) * n + own]
        matrix[np.ix_(rows, columns)] = _block_matrix.__wrapped__(sections, n)
    return matrix


class FilterBank(Filter):
    """Several cascades on one channel, in one product."""

    def __init__(self, *bank: tuple[Biquad, ...]) -> None:
        super().__init__(sum(bank, ()))
        self._bank, self._steady = bank, np.concatenate([_steady_state(each) for each in bank])

    def __call__(self, block: Floats) -> Floats:
        """From (1, samples) to (cascades, samples)."""
        n = block.shape[1]
        if (matrix := self._matrices.get(n)) is None:
            if n > _LONGEST_BLOCK:
                return self._in_pieces(block)
            matrix = self._matrices[n] = _bank_matrix(self._bank, n)
        result: Floats = np.concatenate((block, self._state), axis=1).dot(matrix)
        end = len(self._bank) * n
        self._state = result[:, end:]
        return result[0, :end].reshape(len(self._bank), n)
