"""Band power, coherence and the S-transform of a window of samples."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import Window

_HOP_TICKS = TICKS_PER_SECOND // 2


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
        self._weights = np.repeat(weights, 2, axis=0)  # once for the real part, once for the imaginary
        self._make_room(0)

    def _make_room(self, channels: int) -> None:
        self._padded = np.zeros((channels, self._size))
        self._head = self._padded[:, : len(self._taper)]

    def __call__(self, window: Floats) -> Floats:
        """Samples (channels, length) in uV to power (channels, bands) in uV^2."""
        if len(window) != len(self._padded):
            self._make_room(len(window))
        np.multiply(window, self._taper, self._head)
        parts = np.fft.rfft(self._padded).view(np.float64)[:, : len(self._weights)]
        power: Floats = np.square(parts).dot(self._weights)
        return power


class WelchBands:
    """Band power by Welch's method on half-overlapping 1 s segments, renewed every tick."""

    def __init__(self, edges: Sequence[float], rate: float, channels: int, segments: int) -> None:
        self.seconds = (segments + 1) / 2
        self._window = Window(channels, round(rate))
        self._periodogram = BandPower(edges, rate, round(rate))
        self._recent: deque[Floats] = deque(maxlen=(segments - 1) * _HOP_TICKS + 1)

    def skip(self, block: Floats) -> None:
        """Take a tick's samples, and let the last periodogram stand for its own."""
        self._window.extend(block)
        if self._recent:
            self._recent.appendleft(self._recent[0])

    def update(self, block: Floats) -> Floats:
        """A tick's samples to power (channels, bands) in uV^2 over the last `seconds`."""
        self._window.extend(block)
        self._recent.appendleft(self._periodogram(self._window.samples))
        segments = list(self._recent)[::_HOP_TICKS]
        return sum(segments[1:], segments[0]) / len(segments)


def coherence_and_gain(block: Floats, rate: float, bands: Floats) -> tuple[Floats, Floats]:
    """From Welch cross-spectra (1 s Hann segments, half overlapping), summed over each band.

    `block` is (channels, samples), and `bands` is (bands, 2) in Hz, without the upper edge. Both results are
    (bands, pairs), with pairs (i, j) in the order of `np.triu_indices`. Gain is that of j relative to i.
    """
    length = round(rate)
    segments = sliding_window_view(block, length, axis=1)[:, :: length - length // 2]
    spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * np.hanning(length + 1)[:-1])
    hz = np.fft.rfftfreq(length, 1 / rate) + 1e-9
    inside = [
        spectra[:, :, (hz >= max(low, 0.5)) & (hz < high)].reshape(len(block), -1) for low, high in bands
    ]
    cross = np.array([each.conj() @ each.T for each in inside])
    power = np.einsum("bii->bi", cross).real + 1e-30
    i, j = np.triu_indices(len(block), 1)
    shared = np.abs(cross[:, i, j])
    return shared**2 / (power[:, i] * power[:, j]), shared / power[:, i]


@lru_cache(maxsize=8)
def _voice_shares(n: int, rate: float, low: float, high: float) -> tuple[Floats, Floats]:
    """A band's voices in Hz, and the share (voices, bins) of each bin's power in their mean power."""
    hz, shifts = np.fft.rfftfreq(n, 1 / rate), np.fft.fftfreq(n, 1 / n).round().astype(np.intp)
    bins = np.flatnonzero((hz > low - 0.05) & (hz < high + 0.05))[:, None]
    gaussians, places = np.exp(np.maximum(-2 * (np.pi * shifts / bins) ** 2, -100)), (shifts + bins) % n
    shares = map(np.bincount, np.minimum(places, n - places), 2 * (gaussians / n) ** 2)
    return hz[bins[:, 0]].astype(np.float64), np.array(list(shares))


def mean_frequency(x: Floats, rate: float, low: float, high: float) -> tuple[float, float]:
    """A band's power-weighted mean frequency in Hz, and the S-transform's mean power there in uV^2.

    After Stockwell, Mansinha and Lowe 1996. By Parseval's theorem, that needs no inverse transform.
    """
    hz, shares = _voice_shares(len(x), rate, low, high)
    power = shares.dot(np.square(np.abs(np.fft.rfft(x)))) + 1e-12
    mean = float(hz.dot(power) / power.sum())
    return mean, float(np.interp(mean, hz, power))
