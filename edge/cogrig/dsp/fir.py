"""Windowed-sinc filters, which delay every frequency alike."""

from __future__ import annotations

import numpy as np

from cogrig.core.signals import Floats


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
    places, span = times * rate, round(reach * rate)
    nearest, steps = np.rint(places), np.arange(-span, span + 1)
    # Sines are several times quicker in float32, and a kernel needs no more.
    offsets = ((nearest - places) / rate).astype(np.float32)[:, None] + (steps / rate).astype(np.float32)
    turns = np.minimum(np.abs(offsets), reach) * np.float32(np.pi / reach) + np.float32(1e-9)
    kernel = (np.sin(turns * np.float32(2 * cutoff * reach)) / turns * (1 + np.cos(turns))).astype(float)
    near = samples.take(nearest.astype(np.intp)[:, None] + steps, axis=-1, mode="clip")
    values: Floats = np.einsum("...tk,tk->...t", near, kernel) / kernel.sum(axis=1)
    return values
