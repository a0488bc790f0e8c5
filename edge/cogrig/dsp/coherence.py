"""Coherence and gain between every pair of channels."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogrig.core.signals import Floats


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
