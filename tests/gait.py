"""Synthetic walking, laid over real seated recordings. No recording of EEG while walking is at hand."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import signal

from tests.outings import wander
from tests.rigs import Arrays, in_memory, one_stream

_HARMONICS = np.arange(1, 11)[:, None]


@dataclass(frozen=True)
class Gait:
    """Ten harmonics of a wandering cadence. Each EEG channel has its own filter and drifting gain."""

    rate: float = 100
    """Of the accelerometer."""
    step_hz: float = 1.8
    decay: float = 1.0
    """Harmonic k has an amplitude of k ** -decay."""
    path: str = "fir"
    """`fir`: random taps over 0.1 s. `resonant`: a delay and a ringing pole pair. `harmonic`: a random gain
    and phase for each harmonic, which no short filter of the acceleration can match."""
    bend: str = "tanh"
    """`tanh` saturates after the filter, and `square` adds a square before it."""
    jolts: float = 0.0
    """Irregular movement in g, which also reaches the EEG."""
    uneven: float = 0.0
    """How much the steps differ in strength."""
    noise: float = 0.01
    """Of the accelerometer, in g."""
    size: float = 2.0
    """The artefact's RMS over the EEG's."""


def _resampled(x, rate, new_rate):
    ratio = Fraction(new_rate / rate).limit_denominator(1000)
    return signal.resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="line")


def _wandering(random, rows, t, seconds):
    knots = np.arange(int(t[-1]) + 2)
    return np.array([np.interp(t, knots, row) for row in wander(random, (rows, len(knots)), seconds)])


def _through(gait, random, drive, phase, rate):
    if gait.path == "harmonic":
        gains = random.uniform(0.3, 1, (10, 1)) * _HARMONICS**-gait.decay
        return (gains * np.sin(_HARMONICS * phase + random.uniform(0, 7, (10, 1)))).sum(axis=0)
    if gait.path == "fir":
        n = round(0.1 * rate)
        return signal.lfilter(random.standard_normal(n) * np.exp(-3 * np.arange(n) / n), 1, drive)
    pole = np.exp((-random.uniform(15, 40) + 2j * np.pi * random.uniform(3, 14)) / rate)
    return signal.lfilter(
        np.append(np.zeros(random.integers(round(0.06 * rate))), 1), np.poly([pole, pole.conj()]), drive
    )


def stride(gait, channels, samples, rate, seed):
    """Acceleration (3, samples) in g without gravity, and artefact (channels, samples) with an RMS of 1."""
    random, t = np.random.default_rng(seed), np.arange(samples) / rate
    hz = gait.step_hz * (1 + 0.05 * np.sin(2 * np.pi * t / 23 + seed) + 0.03 * _wandering(random, 1, t, 8)[0])
    phase = 2 * np.pi * np.cumsum(hz) / rate
    axes = np.array(
        [
            size
            * (np.sin(_HARMONICS * phase + random.uniform(0, 7, (10, 1))) / _HARMONICS**gait.decay).sum(0)
            for size in (0.12, 0.08, 0.25)
        ]
    )
    steps = phase / (2 * np.pi)
    strength = np.interp(steps, np.arange(int(steps[-1]) + 2), random.standard_normal(int(steps[-1]) + 2))
    jolts = signal.sosfilt(signal.butter(4, 20, fs=rate, output="sos"), random.standard_normal(axes.shape))
    axes = axes * (1 + gait.uneven * strength) + gait.jolts * jolts / jolts.std()
    artefact = []
    for _ in range(channels):
        drive = np.array([*random.normal(0, 0.5, 2), 1]) @ axes
        drive /= drive.std()
        x = _through(gait, random, drive + 0.25 * (drive**2 - 1) * (gait.bend == "square"), phase, rate)
        x = np.tanh(0.6 * x / x.std()) if gait.bend == "tanh" else x
        x = (x - x.mean()) * (1 + 0.3 * np.sin(2 * np.pi * t / random.uniform(25, 80) + random.uniform(0, 7)))
        artefact.append(x / x.std())
    return axes, np.array(artefact)


def walking(source, gait, seed=0, start=0, end=np.inf):
    """The source with gait in its EEG from `start` to `end`, an accelerometer, and its ECG 25 % faster."""
    pairs = []
    for stream, x in in_memory(source).samples.items():
        t = np.arange(x.shape[1]) / stream.rate
        on = np.clip(np.minimum(t - start + 0.5, end - t) * 2, 0, 1)
        if stream.kind == "eeg":
            axes, artefact = stride(gait, *x.shape, stream.rate, seed)
            x = x + gait.size * x.std(axis=1, keepdims=True) * artefact * on
            sensed = _resampled(axes * on, stream.rate, gait.rate) + np.array([[0], [0], [1]])
            sensed += gait.noise * np.random.default_rng(seed).standard_normal(sensed.shape)
            pairs.append(one_stream("acceleration", gait.rate, sensed, "xyz"))
        elif stream.kind == "ecg":
            clock = np.cumsum(1 + 0.25 * on) / stream.rate
            x = np.array([np.interp(clock, t, row, period=t[-1]) for row in x])
        pairs.append((stream, x))
    return Arrays(*pairs)


GAITS = {
    "Random filters, saturation, 100 Hz": Gait(),
    "Ringing filters, a square, jolts, 50 Hz": Gait(50, 2.0, path="resonant", bend="square", jolts=0.03),
    "Strong harmonics, uneven steps, 250 Hz": Gait(
        250, 1.6, decay=0.5, bend="square", uneven=0.1, noise=0.03
    ),
    "A gain and phase for each harmonic, 64 Hz": Gait(64, path="harmonic"),
    "Random filters, saturation, 25 Hz": Gait(25),
    "Random filters, saturation, 8 Hz": Gait(8),
}
