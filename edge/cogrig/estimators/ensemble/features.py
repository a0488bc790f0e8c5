"""Blink filter, band-pass and Welch band power."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cogrig.core.montage import region
from cogrig.core.signals import Floats, Stream
from cogrig.dsp.buffers import GapBridge
from cogrig.dsp.eeg.blink_filter import BlinkFilter
from cogrig.dsp.eeg.samples import EegSamples, GaitRemoval, calibrated_eeg, main_eeg
from cogrig.dsp.eeg.tracker import HIGH_PASS_HZ
from cogrig.dsp.filters import Biquad, Filter, highpass, lowpass, mains_notch
from cogrig.dsp.spectra import WelchBands
from cogrig.dsp.vitals import Vitals

SITES = ("Cz", "P3", "P4", "Pz", "O2", "PO4", "F7")
BAND_EDGES = (4.0, 8.0, 12.0, 16.0, 30.0, 44.0)
BANDS = len(BAND_EDGES) - 1
_SEGMENTS = 3


def choose_montage(vitals: Vitals) -> tuple[str, ...]:
    """The paper's sites that the rig has; all of its channels if it has none of those."""
    channels = main_eeg(vitals, "ensemble", SITES).channels
    return tuple(site for site in SITES if site in channels) or tuple(sorted(channels))


class WithoutBlinks:
    """High-passed EEG, less what an eye reference explains.

    The reference is vertical EOG. If no channel is named so, it is all EOG and a spare prefrontal channel.
    """

    def __init__(self, vitals: Vitals, stream: Stream, channels: Sequence[str]) -> None:
        def sections(rate: float) -> tuple[Biquad, ...]:
            return highpass(HIGH_PASS_HZ, rate) + mains_notch(vitals.mains, rate)

        self.eeg_samples = EegSamples(vitals, stream, channels, sections)
        eog = [
            (s, row)
            for s in vitals.streams
            if (s.kind, s.rate) == ("eog", stream.rate)
            for row in range(len(s.channels))
        ]
        vertical = [(s, row) for s, row in eog if re.search(r"veog|eog\W?v|vert", s.channels[row], re.I)]
        frontal = [
            name for name in sorted(stream.channels) if region(name) == "prefrontal" and name not in channels
        ]
        frontal.sort(key=lambda name: not name.startswith("Fp"))
        self._rows = vertical or eog + [(stream, stream.channels.index(name)) for name in frontal[:1]]
        self.reference = tuple(s.channels[row] for s, row in self._rows)
        filters = [Filter(sections(self.eeg_samples.rate)) for _ in self._rows]
        # The reference must be as late as the EEG. Gait is fitted for EEG channels, and not for EOG.
        removals = [GaitRemoval(vitals.eeg[stream], [row] if s == stream else []) for s, row in self._rows]
        self._eyes = [(each, GapBridge([each]), late) for each, late in zip(filters, removals, strict=True)]
        self._blinks = BlinkFilter(self.eeg_samples.rate, len(channels), len(self._rows))

    def update(self, vitals: Vitals) -> Floats:
        eeg = self.eeg_samples.update(vitals)
        if not self._rows:
            return eeg
        eyes = [
            late(each(bridge(vitals.blocks[s.name][row : row + 1])))
            for (s, row), (each, bridge, late) in zip(self._rows, self._eyes, strict=True)
        ]
        return self._blinks(eeg, np.concatenate(eyes)) if eeg.size else eeg


class BandFeatures:
    """After each update, `problem` says why there are no features, if there are none."""

    def __init__(self, vitals: Vitals, montage: Sequence[str]) -> None:
        self.eeg = WithoutBlinks(vitals, calibrated_eeg(vitals, "ensemble", montage), montage)
        rate = self.eeg.eeg_samples.rate
        self._band_pass = Filter(highpass(2, rate) + lowpass(50, rate, 4), len(montage))
        self._welch = WelchBands(BAND_EDGES, rate, len(montage), _SEGMENTS)
        self.problem: str | None = "warming_up"

    def skip(self, vitals: Vitals) -> None:
        """Take a tick whose features nobody wants."""
        self._welch.skip(self._band_pass(self.eeg.update(vitals)))

    def update(self, vitals: Vitals) -> Floats | None:
        """The logarithm of each channel's power in each band (channels * bands,)."""
        power = self._welch.update(self._band_pass(self.eeg.update(vitals)))
        self.problem = self.eeg.eeg_samples.problem(self._welch.seconds)
        return None if self.problem else np.log(power.ravel() + 1e-6)
