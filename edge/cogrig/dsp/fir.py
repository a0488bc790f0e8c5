"""Windowed-sinc filters, which delay every frequency alike."""

from __future__ import annotations

import numpy as np

from cogrig.signals import Floats


def bandpass_taps(low: float, high: float, rate: float, count: int) -> Floats:
    """An odd `count` of Hamming-windowed taps. `high` is held to the Nyquist frequency."""
    steps = np.arange(count) - count // 2
    upper, lower = min(2 * high / rate, 1.0), 2 * low / rate
    ideal: Floats = upper * np.sinc(upper * steps) - lower * np.sinc(lower * steps)
    return ideal * np.hamming(count)


def convolve(samples: Floats, taps: Floats) -> Floats:
    """Filter (channels, samples), keeping only the outputs for which every tap has a sample."""
    size = 1 << samples.shape[1].bit_length()
    whole = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(taps, size), size)
    return whole[:, len(taps) - 1 : samples.shape[1]]


def resample(samples: Floats, rate: float, times: Floats, cutoff: float, reach: float) -> Floats:
    """The signal (..., samples) below `cutoff` Hz at `times`, in seconds from its first sample.

    Each value draws on `reach` seconds to either side, so the result is the same at any rate.
    """
    near = np.rint(times * rate).astype(int)[:, None] + np.arange(
        -round(reach * rate), round(reach * rate) + 1
    )
    offsets = np.clip(near / rate - times[:, None], -reach, reach)
    kernel = np.sinc(2 * cutoff * offsets) * (1 + np.cos(np.pi * offsets / reach))
    values: Floats = (samples.take(near, axis=-1, mode="clip") * kernel).sum(axis=-1) / kernel.sum(axis=1)
    return values
