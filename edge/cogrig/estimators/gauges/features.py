"""Blocks of EEG, cleaned, as coherence and gain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cogrig.core.errors import Unfit
from cogrig.core.signals import TICKS_PER_SECOND, Floats, samples_before
from cogrig.dsp.eeg.kurtosis import cleaning
from cogrig.dsp.eeg.samples import EegSamples, EegWindow, calibrated_eeg, main_eeg
from cogrig.dsp.eeg.tracker import HIGH_PASS_HZ
from cogrig.dsp.filters import highpass
from cogrig.dsp.slices import Slices, finish
from cogrig.dsp.spectra import coherence_and_gain
from cogrig.dsp.vitals import Vitals

BLOCK_S = 4.0
MAX_CHANNELS = 64
MEASURES = ("coherence", "gain")
BAND_NAMES = ("delta", "theta", "alpha1", "alpha2", "beta1", "beta2", "gamma low", "gamma mid", "gamma high")
_BELOW_MAINS = ((0, 3.5), (3.5, 8), (8, 10.2), (10.2, 14.1), (14.1, 20), (20, 30), (30, 47))
_AROUND_MAINS = {50: ((53, 70), (70, 100)), 60: ((47, 57), (63, 100))}


def band_table(mains: int, rate: float) -> Floats:
    """The bands (bands, 2) in Hz that end below the Nyquist frequency."""
    return np.array([band for band in _BELOW_MAINS + _AROUND_MAINS[mains] if band[1] <= rate / 2], float)


def block_seconds(interval: float | None) -> float:
    """4 s, or the multiple of a task's stimulus interval that is nearest to it."""
    return max(round(BLOCK_S / interval), 1) * interval if interval else BLOCK_S


def feature_shape(bands: int, channels: int) -> tuple[int, int, int]:
    return len(MEASURES), bands, channels * (channels - 1) // 2


def choose_montage(vitals: Vitals) -> tuple[str, ...]:
    channels = main_eeg(vitals, "gauges").channels
    if not 2 <= len(channels) <= MAX_CHANNELS:
        needs = f"2 to {MAX_CHANNELS} EEG channels"
        raise Unfit(
            f"gauges needs {needs}, and the input has {len(channels)}. Choose them with --only.", needs=needs
        )
    return tuple(sorted(channels))


class Block(NamedTuple):
    features: Floats | None
    """`feature_shape`, flattened. Gain is its logarithm."""
    cleaned: float | None
    problem: str | None


class BlockFeatures:
    def __init__(
        self, vitals: Vitals, montage: Sequence[str], bands: Floats, seconds: float = BLOCK_S
    ) -> None:
        # No notch: the bands leave the mains out, and a notch destroyed the paper's verbal gauge.
        stream = calibrated_eeg(vitals, "gauges", montage)
        self._eeg_samples = EegSamples(
            vitals, stream, montage, lambda rate: highpass(HIGH_PASS_HZ, rate), allow_artefacts=True
        )
        if bands.max() > self._eeg_samples.rate / 2:
            needs = f"EEG at {2 * bands.max():g} Hz or more"
            raise Unfit(f"The gauges calibration needs {needs}. Train one for this rig.", needs=needs)
        self._bands, self._seconds, self._length = bands, seconds, round(seconds * self._eeg_samples.rate)
        self._window = EegWindow(self._eeg_samples, self._length + round(self._eeg_samples.rate))
        self._delay = vitals.eeg[stream].delay
        self._end: int | None = None
        """The number of the sample before which the next block ends."""

    def update(self, vitals: Vitals) -> Block | None:
        """None between the ends of blocks."""
        return finish(work) if (work := self.begin(vitals)) else None

    def begin(self, vitals: Vitals) -> Slices[Block] | None:
        self._window.update(vitals)
        rate = self._eeg_samples.rate
        self._end = self._end or samples_before((vitals.tick - 1) / TICKS_PER_SECOND, rate) + self._length
        beyond = samples_before((vitals.tick - self._delay) / TICKS_PER_SECOND, rate) - self._end
        if beyond < 0:
            return None
        block = self._window.samples[:, -self._length - beyond :][:, : self._length]
        self._end += self._length
        return self._measure(block.copy(), self._eeg_samples.problem(self._seconds))

    def _measure(self, block: Floats, problem: str | None) -> Slices[Block]:
        if problem:
            return Block(None, None, problem)
        cleaned = yield from cleaning(block)
        if cleaned.samples is None:
            return Block(None, None, "artefact")
        yield
        coherence, gain = coherence_and_gain(cleaned.samples, self._eeg_samples.rate, self._bands)
        return Block(np.concatenate([coherence, np.log(gain + 1e-6)], axis=None), cleaned.altered, None)
