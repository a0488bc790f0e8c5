"""The attention, fatigue and stress indices of each 3 s window."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from cogrig.core.errors import Unfit
from cogrig.core.montage import nearest, position
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.eeg.samples import EegSamples, EegWindow, main_eeg
from cogrig.dsp.fir import bandpass_taps, convolve
from cogrig.dsp.quality import Fault
from cogrig.dsp.spectra import BandPower
from cogrig.dsp.vitals import Vitals

WINDOW_S, HOP_S, FIR_S = 3.0, 1.5, 3.0
_HOP_TICKS = round(HOP_S * TICKS_PER_SECOND)
BAND_EDGES = (4.0, 8.0, 13.0, 30.0)
_THETA, _ALPHA, _BETA = range(3)

Terms = tuple[Sequence[int], Sequence[str]]
"""Bands and sites, whose power is summed."""
# T7 and T8 are the paper's T3 and T4.
RATIOS: dict[str, tuple[Terms, Terms]] = {
    "attention": (([_BETA], ["Oz", "Pz"]), ([_ALPHA], ["Oz", "Pz"])),
    "fatigue": (([_THETA, _ALPHA], ["TP7", "T7", "TP8", "T8", "Oz"]), ([_BETA], ["T7", "Pz", "T8"])),
    "stress": (([_ALPHA], ["F8"]), ([_ALPHA], ["F7"])),
}
SITES = tuple(dict.fromkeys(site for ratio in RATIOS.values() for _, sites in ratio for site in sites))
_FARTHEST = 1.4
"""In head radii. It lets the ears stand in for the back of the head, but not the forehead."""


def assign(channels: Sequence[str]) -> dict[str, str]:
    """The channel for each site that has one near enough. For the asymmetry it must be on the same side."""
    found = {}
    for site in SITES:
        side = _side(site) if site in ("F7", "F8") else None
        if channel := nearest(site, [name for name in channels if side in (None, _side(name))], _FARTHEST):
            found[site] = channel
    return found


def _side(name: str) -> int:
    x = (position(name) or (0.0, 0.0))[0]
    return (x > 0) - (x < 0)


def log_ratios(power: Mapping[str, Floats]) -> dict[str, float]:
    """The logarithm of each index for which all sites have band power (bands,)."""
    found = {}
    for name, ratio in RATIOS.items():
        if all(site in power for _, sites in ratio for site in sites):
            above, below = (
                sum(power[site][band] for site in sites for band in bands) for bands, sites in ratio
            )
            found[name] = math.log((above + 1e-9) / (below + 1e-9))
    return found


class Indices:
    """After each window, `problem` says why an index is missing, if one is."""

    def __init__(self, vitals: Vitals) -> None:
        stream = main_eeg(vitals, "drop", SITES)
        self._channels = assign(stream.channels)
        if missing := ", ".join(s for s in SITES if s not in self._channels and s not in ("F7", "F8")):
            raise Unfit(f"drop needs EEG at or near {missing}. Add those electrodes.", needs=missing)
        self.substitutes = {site: name for site, name in self._channels.items() if site != name}
        # The moving median deals with artefacts.
        self._eeg_samples = EegSamples(
            vitals, stream, sorted(set(self._channels.values())), lambda _: (), allow_artefacts=True
        )
        rate = self._eeg_samples.rate
        self._taps = bandpass_taps(0.5, 50, rate, round(FIR_S * rate) | 1)
        self._window = EegWindow(self._eeg_samples, round(WINDOW_S * rate) + len(self._taps) - 1)
        self._power = BandPower(BAND_EDGES, rate, round(WINDOW_S * rate))
        self.problem: str | None = None

    def update(self, vitals: Vitals) -> dict[str, float] | None:
        """The logarithm of each index that can be had; None between windows."""
        self._window.update(vitals)
        if vitals.tick % _HOP_TICKS:
            return None
        samples = self._window.samples
        power = self._power(convolve(samples - samples.mean(axis=1, keepdims=True), self._taps))
        faults = self._eeg_samples.faults(WINDOW_S + FIR_S)
        sound = {
            name: power[i] for i, name in enumerate(self._eeg_samples.channels) if faults[i] == Fault.GOOD
        }
        found = log_ratios({site: sound[name] for site, name in self._channels.items() if name in sound})
        self.problem = (
            None
            if len(found) == len(RATIOS)
            else self._eeg_samples.problem(WINDOW_S + FIR_S) or "missing_channels"
        )
        return found
