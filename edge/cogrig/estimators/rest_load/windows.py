"""What is measured in each second of one EEG channel and of skin conductance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogrig.core.montage import nearest
from cogrig.core.signals import Floats
from cogrig.dsp.eeg.samples import EegSamples, EegWindow, main_eeg
from cogrig.dsp.eeg.tracker import HIGH_PASS_HZ
from cogrig.dsp.filters import highpass, mains_notch
from cogrig.dsp.spectra import BandPower, mean_frequency
from cogrig.dsp.vitals import Vitals

SITE = "Fp1"
_EDGES = (4.0, 7.5, 12.5)
_THETA_HZ, _ALPHA_HZ = (4, 7), (8, 12)

_MOST_SKEW = 1.0
_BLINK_LAG_S = 0.05
"""Half a cycle of alpha. At this lag a brain rhythm opposes itself, and a blink still resembles itself."""
_BLINK_LIKENESS = 0.5
_BLINK_RANGE_UV = 150.0


def screen(window: Floats, rate: float) -> str | None:
    """`blink`, `noisy`, or None for a window (samples,) in uV that is fit to use."""
    x = window - window.mean()
    energy, lag = float(x @ x) + 1e-12, round(_BLINK_LAG_S * rate)
    if x.max() - x.min() > _BLINK_RANGE_UV and x[lag:] @ x[:-lag] > _BLINK_LIKENESS * energy:
        return "blink"
    skewness = float((x * x) @ x) * math.sqrt(len(x)) / energy**1.5
    return "noisy" if abs(skewness) > _MOST_SKEW else None


class Rhythms(NamedTuple):
    """Energies are from the FFT; mean frequencies and the power at them are from the S-transform."""

    theta_energy: float
    alpha_energy: float
    theta_hz: float
    theta_power: float
    alpha_hz: float
    alpha_power: float

    @property
    def inactive(self) -> bool:
        return self.alpha_energy > self.theta_energy


@dataclass(frozen=True, eq=False)
class Second:
    rhythms: Rhythms | None
    problem: str | None
    """Why there are no rhythms."""
    skin: Floats | None
    """The second's conductance samples in uS; None without a working sensor."""
    skin_rate: float
    responses_per_minute: float | None


class Seconds:
    """Follows Fp1, or the channel nearest to it."""

    def __init__(self, vitals: Vitals) -> None:
        stream = main_eeg(vitals, "rest_load", [SITE])
        self.channel = nearest(SITE, stream.channels) or stream.channels[0]
        self._eeg_samples = EegSamples(
            vitals,
            stream,
            [self.channel],
            lambda rate: highpass(HIGH_PASS_HZ, rate) + mains_notch(vitals.mains, rate),
        )
        self._window = EegWindow(self._eeg_samples, round(self._eeg_samples.rate))
        self._energy = BandPower(_EDGES, self._eeg_samples.rate, round(self._eeg_samples.rate))
        self._eda = next((s for s in vitals.streams if s.kind == "eda"), None)
        self._skin: list[Floats] = []

    def update(self, vitals: Vitals) -> Second | None:
        """None within a second."""
        self._window.update(vitals)
        if self._eda:
            self._skin.append(vitals.blocks[self._eda.name])
        if not vitals.t.is_integer():
            return None
        x, rate, rhythms = self._window.samples[0], self._eeg_samples.rate, None
        if not (problem := self._eeg_samples.problem(1.0) or screen(x, rate)):
            theta, alpha = self._energy(x[None] - x.mean())[0].tolist()
            rhythms = Rhythms(
                theta, alpha, *mean_frequency(x, rate, *_THETA_HZ), *mean_frequency(x, rate, *_ALPHA_HZ)
            )
        skin, self._skin = np.concatenate(self._skin, axis=1)[0] if self._skin else np.zeros(0), []
        if not (self._eda and vitals.skin and len(skin) and np.isfinite(skin).all()):
            return Second(rhythms, problem, None, 0.0, None)
        return Second(rhythms, problem, skin, self._eda.rate or 0.0, vitals.skin.responses_per_minute)
