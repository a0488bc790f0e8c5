"""Heart rate from the spectrum of a pulse wave, which outlasts the shape of single beats in motion.

Once a second, a belief over all rates is spread by how far a heart can change, drawn towards the rates
that beats have lately shown, and weighed by the spectrum: the forward pass of a hidden Markov model.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.artificial import is_counter_or_square, is_pure_sine
from cogrig.dsp.buffers import GapBridge, Window
from cogrig.dsp.filters import Filter, highpass, lowpass

_WINDOW_S, _SHORTEST_WINDOW_S = 8, 4
_RAW_WINDOW_S = 4
_SIZE_TICKS = 15
_FLAT_TICKS = TICKS_PER_SECOND

_BINS_PER_OCTAVE = 40
_SPECTRUM_BPM = 33 * 2 ** (np.arange(126) / _BINS_PER_OCTAVE)
"""Up to 288 bpm, just under the Nyquist frequency of one sample a tick."""
_LOG_BPM = np.log(_SPECTRUM_BPM[_SPECTRUM_BPM < 215])
_NO_SHARES: Floats = np.zeros(len(_LOG_BPM))
_NEAR_BINS = 5
"""About 9 % to either side."""

_CHANGE_PER_S = 0.035
_USUAL_SPREAD = 0.15
_USUAL_PULL = 0.6
_SHARE_FLOOR = 0.05
_HARMONIC_WEIGHT = 0.5

_LEAST_SHARE = 0.2
_LEAST_MEAN_SHARE = 0.3
_LEAST_BELIEF = 0.88
_MOST_FROM_USUAL = math.log(1.7)
"""Short of the octave at which a harmonic would lie."""
_CLEAR_SHARE = 0.7
_BEST_QUALITY = 0.7
"""Less than beats that cover their window, so that another sensor's beats are preferred."""


class SpectralRate(NamedTuple):
    bpm: float
    quality: float


@cache
def _transition() -> Floats:
    """The chance (to, from) of each change of rate in a second."""
    spread = np.exp(-0.5 * ((_LOG_BPM[:, None] - _LOG_BPM) / _CHANGE_PER_S) ** 2)
    chances: Floats = spread / spread.sum(axis=0)
    return chances


@cache
def _basis(ticks: int) -> tuple[Floats, Floats]:
    """A taper (ticks,) with a flat middle half, and cosines and sines (2, bins, ticks)."""
    edge = np.minimum(np.arange(ticks) + 1, np.arange(ticks, 0, -1)) / (ticks / 4)
    phase = 2 * np.pi * np.outer(_SPECTRUM_BPM / 60, np.arange(ticks) / TICKS_PER_SECOND)
    return np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2, np.array([np.cos(phase), np.sin(phase)])


def rate_shares(wave: Floats) -> Floats:
    """The share of a wave (ticks,) that each rate explains with its second harmonic. A sine scores 1."""
    taper, basis = _basis(len(wave))
    # At an even size, a second of motion counts for no more than a second of pulse.
    size = np.convolve(wave * wave, np.ones(_SIZE_TICKS), "same")
    even = taper * wave / np.sqrt(size + 1e-60)
    whole = float(even @ even) * float(taper.sum()) ** 2 / float(taper @ taper) / 2
    power = ((basis @ even) ** 2).sum(axis=0) / (whole + 1e-60)
    first = power[: len(_LOG_BPM)]
    second = np.concatenate((power[_BINS_PER_OCTAVE:], np.zeros(_BINS_PER_OCTAVE)))[: len(_LOG_BPM)]
    # Without the cap, half the true rate would score from its harmonic alone.
    shares: Floats = first + _HARMONIC_WEIGHT * np.minimum(second, 2 * first)
    return shares


class PulseSpectrum:
    """After each update, `found` is the rate, or None if the spectrum leaves it in doubt."""

    def __init__(self, rate: float) -> None:
        self._filter = Filter(highpass(0.7, rate) + lowpass(4.5, rate, 4))
        self._bridge = GapBridge([self._filter])
        self._raw = Window(1, round(_RAW_WINDOW_S * rate))
        self._wave = Window(1, _WINDOW_S * TICKS_PER_SECOND)
        self._sine_lag = round(0.2 * rate)
        self._ticks = self._live_ticks = self._flat_ticks = 0
        self._belief: Floats = np.ones(len(_LOG_BPM))
        self._usual: float | None = None
        self._mean_share = 0.0
        self._shares = _NO_SHARES
        self.artificial = False
        """Whether the latest seconds were a test signal."""
        self.found: SpectralRate | None = None

    def share_near(self, bpm: float) -> float:
        """The most of the latest wave that any rate within 15 % of this one explains."""
        return float(self._shares[np.abs(_LOG_BPM - math.log(bpm)) < 0.15].max(initial=0.0))

    def update(self, block: Floats, beat_bpm: float | None) -> None:
        """Take a tick's samples (1, samples), and the rate of the beats if they give one."""
        held = self._bridge(block)
        wave = self._filter(held)
        self._raw.extend(held)
        self._wave.extend(wave.sum(axis=1, keepdims=True) / wave.shape[1])
        self._flat_ticks = 0 if np.ptp(held) else self._flat_ticks + 1
        self._ticks += 1
        self._live_ticks += 1
        if self._flat_ticks >= _FLAT_TICKS:
            self._live_ticks, self._mean_share, self.found = 0, 0.0, None
        if self._ticks % TICKS_PER_SECOND == 0:
            self._review(beat_bpm)

    def _review(self, beat_bpm: float | None) -> None:
        self.found, self._shares = None, _NO_SHARES
        self._predict(beat_bpm)
        seconds = min(self._live_ticks // TICKS_PER_SECOND, _WINDOW_S)
        if seconds < _SHORTEST_WINDOW_S:
            return
        raw = self._raw.samples[0]
        self.artificial = is_pure_sine(raw, self._sine_lag) or is_counter_or_square(raw)
        if self.artificial:
            self._mean_share = 0.0
            return
        self._shares = shares = rate_shares(self._wave.samples[0, -seconds * TICKS_PER_SECOND :])
        self._belief *= shares + _SHARE_FLOOR
        self._belief /= self._belief.sum()
        best = int(self._belief.argmax())
        near = slice(max(best - _NEAR_BINS, 0), best + _NEAR_BINS + 1)
        belief, share = float(self._belief[near].sum()), float(shares[best])
        self._mean_share += 0.2 * (share - self._mean_share)
        if share < _LEAST_SHARE or self._mean_share < _LEAST_MEAN_SHARE or belief < _LEAST_BELIEF:
            return
        log_bpm = float(self._belief[near] @ _LOG_BPM[near]) / belief
        if self._usual is not None and abs(log_bpm - self._usual) < _MOST_FROM_USUAL:
            clarity = min((share + self._mean_share) / 2 / _CLEAR_SHARE, 1.0)
            self.found = SpectralRate(math.exp(log_bpm), _BEST_QUALITY * belief * clarity)

    def _predict(self, beat_bpm: float | None) -> None:
        # The constant lets a belief that has gone astray jump back.
        self._belief = _transition() @ self._belief + 1e-5
        if beat_bpm:
            latest = math.log(beat_bpm)
            self._usual = latest if self._usual is None else self._usual + 0.1 * (latest - self._usual)
        if self._usual is not None:
            closeness = np.exp(-0.5 * ((_LOG_BPM - self._usual) / _USUAL_SPREAD) ** 2)
            self._belief *= (closeness + 0.02) ** _USUAL_PULL
        self._belief /= self._belief.sum()
