"""A real FFT for rows of even length. On a tick's few rows, `np.fft.rfft` spends half its time in Python."""

from __future__ import annotations

import importlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cogrig.signals import Floats

Transform = Callable[[Floats, NDArray[np.complex128]], None]


def _public(rows: Floats, out: NDArray[np.complex128]) -> None:
    out[...] = np.fft.rfft(rows)


def _quickest() -> Transform:
    """numpy 2's kernel is private, so it is used only if it is there and gives the public answer."""
    rows, unscaled = np.arange(16.0).reshape(2, 8) ** 2, np.array(1.0)
    found = np.zeros((2, 5), complex)
    try:
        kernel = importlib.import_module("numpy.fft._pocketfft_umath").rfft_n_even

        def direct(rows: Floats, out: NDArray[np.complex128]) -> None:
            kernel(rows, unscaled, out)

        direct(rows, found)
    except (ImportError, AttributeError, TypeError, ValueError):
        return _public
    return direct if np.array_equal(found, np.fft.rfft(rows)) else _public


rfft_into = _quickest()
