"""Cleaned EEG made raw again, in the samples: real blinks, jaw clenches, and other reference electrodes."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from cogrig.core.signals import Chunk, Floats, Source, Stream, samples_before
from cogrig.recordings import open_recording

_LEAST_BLINK_UV = 200
_MOST_RATE = 250
_REFERENCES = ((), ("Cz",), ("Fz",), ("P3", "P4"), ("Fp1", "Fp2"))
"""The mean of these electrodes, or of all."""
_OVER_THE_JAW = ("T7", "T8", "F7", "F8")


@dataclass(frozen=True, eq=False)
class _Eeg:
    streams: tuple[Stream, ...]
    samples: Floats
    rate: float

    @classmethod
    def of(cls, source: Source) -> _Eeg:
        stream = next(each for each in source.streams if each.kind == "eeg")
        samples = np.hstack([c.samples for c in source.read(0, source.duration) if c.stream == stream.name])
        rate = stream.rate or 0
        if rate > _MOST_RATE:
            samples, rate = signal.decimate(samples, 4, ftype="fir"), rate / 4
        return cls((replace(stream, rate=rate),), samples, rate)

    @property
    def duration(self) -> float:
        return len(self.samples[0]) / self.rate

    def read(self, start: float, end: float) -> list[Chunk]:
        first, last = samples_before(start, self.rate), samples_before(end, self.rate)
        return [Chunk(self.streams[0].name, first / self.rate, self.samples[:, first:last])]


@cache
def _blinks(path: Path) -> tuple[Floats, dict[str, float]]:
    """Each blink in a recording as a second (blinks, samples) at Fpz, and their size at each site."""
    eeg = _Eeg.of(open_recording(path))
    half, channels = round(eeg.rate / 2), eeg.streams[0].channels
    slow = signal.sosfiltfilt(signal.butter(2, (0.3, 9), "bandpass", fs=eeg.rate, output="sos"), eeg.samples)
    front = slow[channels.index("Fpz")]
    peaks = signal.find_peaks(front[half:-half], _LEAST_BLINK_UV, distance=half)[0] + half
    sizes = (slow[:, peaks] - slow[:, peaks - half // 2]).mean(axis=1)
    waves = np.array([front[peak - half : peak + half] for peak in peaks]) * signal.windows.tukey(2 * half)
    return waves, dict(zip(channels, sizes / sizes[channels.index("Fpz")], strict=True))


def seeded(*names: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


def made_raw(source: Source, wearer: str, name: str, blinks: Path | None, referenced: bool) -> Source:
    """The source's EEG. A wearer has the same kind of blinks, and the same new reference, in every file."""
    eeg, habit, chance = _Eeg.of(source), seeded(wearer), seeded(wearer, name)
    samples, channels, second = eeg.samples.copy(), eeg.streams[0].channels, round(eeg.rate)
    reference = _REFERENCES[habit.integers(len(_REFERENCES))] or channels
    if blinks:
        waves, sizes = _blinks(blinks)
        at_sites = habit.uniform(0.2, 0.9) * np.array([[sizes[site]] for site in channels])
        every_s = habit.uniform(3, 10) * chance.uniform(0.6, 1.6)
        for at in chance.integers(samples.shape[1] - second, size=round(eeg.duration / every_s)):
            samples[:, at : at + second] += at_sites * signal.resample(chance.choice(waves), second)
        clench_uv = np.array([[25 if site in _OVER_THE_JAW else 8] for site in channels])
        muscle = signal.butter(2, 20, "highpass", fs=eeg.rate, output="sos")
        for at in chance.integers(samples.shape[1] - 2 * second, size=chance.poisson(eeg.duration / 30)):
            noise = signal.sosfilt(muscle, chance.standard_normal((len(channels), 2 * second)))
            samples[:, at : at + 2 * second] += chance.uniform(0.3, 1) * clench_uv * noise
    if referenced:
        samples -= samples[[channels.index(site) for site in reference]].mean(axis=0)
    return replace(eeg, samples=samples)
