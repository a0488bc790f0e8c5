"""A simulated wearer. It makes signals only; readings come from the engine, as for anyone else.

Under load it shows a clear response: more slow and fast power at the front, less alpha and beta, a faster and
steadier heart, and more skin responses. Walking shakes its accelerometer and its EEG, and speeds its heart as
much as load does. Every sample is a function of its time and the seed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Chunk, Floats, Stream, samples_before

_RATE = 250
_SITES = ("Fp1", "Fp2", "F3", "F4", "P3", "P4", "O1", "O2")
_BACK = np.array([0, 0, 0.2, 0.2, 0.8, 0.8, 1, 1])[:, None]
"""How far back on the head each site is."""

# One round of work and rest.
_ROUND_S = np.array([0.0, 2.0, 25.0, 27.0, 60.0])
_ROUND_LOAD = np.array([0.0, 1.0, 1.0, 0.0, 0.0])
_ROUND_EEG = np.array([0.0, 1.0, 1.0, -0.35, -0.25])
"""Alpha rebounds after the work."""
_FINE_S = np.linspace(0, _ROUND_S[-1], 6001)
_FINE_WORK = np.cumsum(np.interp(_FINE_S, _ROUND_S, _ROUND_LOAD)) * _FINE_S[1]
# One walk during the work and one after it, so that a round has all four mixtures of the two.
_WALK_S = np.array([0.0, 13.0, 14.0, 23.0, 24.0, 40.0, 41.0, 55.0, 56.0, 60.0])
_WALK_PACE = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0])
_FINE_WALKED = np.cumsum(np.interp(_FINE_S, _WALK_S, _WALK_PACE)) * _FINE_S[1]
_HARMONICS = np.arange(1, 11)[:, None]
_SWAY_G = np.array([0.1, 0.06, 0.25])
_GAIT_UV = 30.0

# The P, Q, R, S and T waves: seconds from R, width in seconds, height in uV.
_WAVES = ((-0.17, 0.022, 110), (-0.03, 0.008, -120), (0, 0.011, 1100), (0.03, 0.009, -240), (0.24, 0.04, 280))


@lru_cache(maxsize=8)
def _eeg_frame(seed: int, second: int, load: float) -> Floats:
    """Two tapered seconds (sites, samples) around `second`. Overlapping frames add up to an even power."""
    hz = np.fft.rfftfreq(2 * _RATE, 1 / _RATE)
    theta = (1.5 + 4 * load * (1 - _BACK)) * np.exp(-(((hz - 6) / 1.5) ** 2))
    alpha = (4 + 30 * _BACK) * (1 - 0.65 * load) * np.exp(-(((hz - 10.3) / 1.4) ** 2))
    background = 1 + load * (
        (1.5 - 1.3 * _BACK) * (hz > 30) + (0.7 - 0.9 * _BACK) * (hz < 4) - 0.25 * (hz > 12)
    )
    density = 25 / (1 + hz) ** 1.4 * background + theta + alpha  # uV^2/Hz
    noise = np.random.default_rng([seed, 0, second]).standard_normal((len(_SITES), 2 * _RATE))
    taper = np.sin(np.pi * np.arange(2 * _RATE) / (2 * _RATE))
    frame: Floats = np.fft.irfft(np.fft.rfft(noise) * np.sqrt(density * _RATE / 2)) * taper
    return frame


@lru_cache(maxsize=64)
def _chance(seed: int, second: int) -> float:
    return np.random.default_rng([seed, 1, second]).random()


@lru_cache(maxsize=8)
def _step_shapes(seed: int) -> NDArray[np.complex128]:
    """The harmonics (axes + sites, harmonics) of one step."""
    turns = np.random.default_rng([seed, 2]).random((len(_SWAY_G) + len(_SITES), len(_HARMONICS)))
    shapes: NDArray[np.complex128] = np.exp(2j * np.pi * turns) / _HARMONICS.T
    return shapes


class SimulatedWearer:
    """Rests for `rest_s`, then works hard for 25 s of every minute, and walks for 25 s of it."""

    duration = math.inf

    def __init__(self, rest_s: float = 60.0, seed: int = 0, walks: bool = True) -> None:
        """A wearer who never `walks` has no accelerometer."""
        self._rest_s, self._seed, self._walks = rest_s, seed, walks
        self.streams: tuple[Stream, ...] = (
            Stream("simulated EEG", "eeg", _RATE, _SITES),
            Stream("simulated ECG", "ecg", _RATE, ("ECG",)),
            Stream("simulated skin", "eda", 8, ("EDA",)),
            Stream("simulated motion", "acceleration", 50, ("Acc X", "Acc Y", "Acc Z")),
        )[: 3 + walks]

    def read(self, start: float, end: float) -> list[Chunk]:
        makers: tuple[Callable[[Floats], Floats], ...] = (self._eeg, self._ecg, self._eda, self._acceleration)
        chunks = []
        for stream, make in zip(self.streams, makers, strict=False):
            rate = stream.rate or 1
            t = np.arange(samples_before(max(start, 0), rate), samples_before(end, rate)) / rate
            if len(t):
                chunks.append(Chunk(stream.name, float(t[0]), make(t)))
        return chunks

    def _load(self, t: float, course: Floats = _ROUND_LOAD) -> float:
        return float(np.interp(max(t - self._rest_s, 0) % _ROUND_S[-1], _ROUND_S, course))

    def _integral(self, t: Floats, fine: Floats) -> Floats:
        rounds, within = np.divmod(np.maximum(t - self._rest_s, 0), _ROUND_S[-1])
        total: Floats = rounds * fine[-1] + np.interp(within, _FINE_S, fine)
        return total

    def _work(self, t: Floats) -> Floats:
        """Load, integrated up to `t`."""
        return self._integral(t, _FINE_WORK)

    def _walked(self, t: Floats) -> Floats:
        """Seconds of walking up to `t`."""
        return self._integral(t, _FINE_WALKED) * self._walks

    def _steps(self, t: Floats, rows: slice) -> Floats:
        """These rows of `_step_shapes` as waves, at a cadence that wanders around 108 a minute."""
        pace = np.interp(np.maximum(t - self._rest_s, 0) % _ROUND_S[-1], _WALK_S, _WALK_PACE) * self._walks
        shapes = _step_shapes(self._seed)[rows]
        if not pace.any():
            return np.zeros((len(shapes), len(t)))
        phase = 2 * np.pi * (1.8 * t + 0.2 * np.sin(2 * np.pi * t / 19))
        waves: Floats = pace * (shapes @ np.exp(1j * _HARMONICS * phase)).real
        return waves

    def _acceleration(self, t: Floats) -> Floats:
        tremor = 0.004 * np.sin(np.outer([41.0, 53.0, 67.0], t))
        swaying: Floats = _SWAY_G[:, None] * self._steps(t, slice(len(_SWAY_G))) + tremor
        swaying[2] += 1
        return swaying

    def _eeg(self, t: Floats) -> Floats:
        first, last = int(t[0]), int(t[-1])
        frames = [_eeg_frame(self._seed, k, self._load(k, _ROUND_EEG)) for k in range(first, last + 2)]
        seconds = [frames[i][:, _RATE:] + frames[i + 1][:, :_RATE] for i in range(last + 1 - first)]
        brain = np.hstack(seconds)[:, round((t[0] - first) * _RATE) :][:, : len(t)]
        gains = _GAIT_UV * (1 + 0.2 * np.sin(2 * np.pi * t / 45 + np.arange(len(_SITES))[:, None]))
        eeg: Floats = brain + gains * self._steps(t, slice(len(_SWAY_G), None))
        return eeg

    def _ecg(self, t: Floats) -> Floats:
        work = self._work(t)
        load = (work - self._work(t - 3)) / 3
        walked = self._walked(t)
        effort = walked - self._walked(t - 1)
        breathing = (0.04 - 0.025 * load) * np.sin(2 * np.pi * 0.23 * t + self._seed)
        beats = (68 * t + 16 * work + 17 * walked) / 60 + breathing + 0.03 * np.sin(2 * np.pi * 0.09 * t)
        since = ((beats + 0.4) % 1 - 0.4) * 60 / (68 + 16 * load + 17 * effort)
        ecg: Floats = 40 * np.sin(2 * np.pi * 0.23 * t) + 15 * np.sin(2 * np.pi * 50 * t)
        for at, width, height in _WAVES:
            ecg += height * np.exp(-0.5 * ((since - at) / width) ** 2)
        return ecg[None]

    def _eda(self, t: Floats) -> Floats:
        level = 4 + 0.02 * np.sin(2 * np.pi * t / 37) + 0.05 * (self._work(t) - self._work(t - 8))
        for second in range(max(int(t[0]) - 30, 0), int(t[-1]) + 1):
            if _chance(self._seed, second) < 0.04 + 0.26 * self._load(second):
                since = np.where(t - second < 30, np.maximum(t - second, 0), 0)
                level += 0.4 * (np.exp(-since / 3) - np.exp(-since / 0.75))
        return level[None]
