"""Band power from a window of samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.signals import Floats


def band_weights(edges: Sequence[float], rate: float, size: int) -> Floats:
    """The share (bins, bands) of each FFT bin that lies in each band, up to the last bin in any."""
    centres = np.fft.rfftfreq(size, 1 / rate)[:, None]
    half = rate / size / 2
    overlap = np.minimum(centres + half, edges[1:]) - np.maximum(centres - half, edges[:-1])
    weights: Floats = np.clip(overlap / (2 * half), 0, None)
    return weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1]


class BandPower:
    """A Hann periodogram summed into adjoining bands.

    The window is padded to a power of two, which is all that microcontroller FFTs take.
    """

    def __init__(self, edges: Sequence[float], rate: float, length: int) -> None:
        self._size = 1 << (length - 1).bit_length()
        self._taper = np.hanning(length + 1)[:-1]
        scale = 2 / (self._size * float(self._taper @ self._taper))
        weights = band_weights(edges, rate, self._size) * scale
        self._bins = len(weights)
        self._weights = np.repeat(weights, 2, axis=0)  # once for the real part, once for the imaginary

    def __call__(self, window: Floats) -> Floats:
        """Samples (channels, length) in uV to power (channels, bands) in uV^2."""
        parts = np.fft.rfft(window * self._taper, self._size)[:, : self._bins].view(np.float64)
        power: Floats = (parts * parts) @ self._weights
        return power
