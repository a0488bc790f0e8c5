"""Chosen EEG channels as samples, for the methods that need more than the shared band power."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cogrig.dsp.buffers import hold_over_gaps
from cogrig.dsp.eeg import EegTracker
from cogrig.dsp.filters import Biquad, Filter
from cogrig.dsp.quality import Fault, Faults, contact_faults
from cogrig.dsp.vitals import Vitals
from cogrig.errors import Unfit
from cogrig.signals import TICKS_PER_SECOND, Floats, Stream


def main_eeg(vitals: Vitals, method: str, wanted: Sequence[str] = ()) -> Stream:
    """The EEG stream with most of the wanted channels, and then with most channels."""
    if not vitals.eeg:
        needs = f"EEG ({', '.join(wanted)})" if wanted else "EEG"
        raise Unfit(f"{method} needs {needs}, and the input has none. Add that sensor.", needs=needs)
    return max(vitals.eeg, key=lambda s: (len(set(s.channels) & set(wanted)), len(s.channels)))


def calibrated_eeg(vitals: Vitals, method: str, montage: Sequence[str]) -> Stream:
    """The stream that has every channel of a calibration's montage."""
    stream = main_eeg(vitals, method, montage)
    if missing := ", ".join(name for name in montage if name not in stream.channels):
        raise Unfit(
            f"The {method} calibration is for another montage: it needs {missing}. Train one for this rig.",
            needs=missing,
        )
    return stream


class EegTap:
    """Filtered samples without gaps. A channel's filter restarts for as long as it has no contact."""

    def __init__(
        self,
        stream: Stream,
        channels: Sequence[str],
        sections: Callable[[float], Sequence[Biquad]],
        allow_artefacts: bool = False,
    ) -> None:
        """`sections` designs the filter for a rate. With `allow_artefacts`, only a lost body is a fault."""
        self.rate, self.channels = stream.rate or 0.0, tuple(channels)
        self._stream, self._allow_artefacts = stream, allow_artefacts
        self._rows = np.array([stream.channels.index(name) for name in channels])
        self._filter = Filter(sections(self.rate), len(channels))
        self._latest = np.zeros(len(channels))
        self._tick = self._spoilt_at = 0
        self._fault_at = np.zeros(len(channels), int)
        self._fault = np.full(len(channels), Fault.GAP, np.int8)

    def update(self, vitals: Vitals) -> Floats:
        """The tick's samples (channels, samples) in uV."""
        self._tick += 1
        block, tracker = vitals.blocks[self._stream.name].take(self._rows, axis=0), vitals.eeg[self._stream]
        if not (tracker.is_sound and self._tick >= tracker.span):
            block = self._mend(block, tracker)
        self._latest = block[:, -1]
        return self._filter(block)

    def _mend(self, block: Floats, tracker: EegTracker) -> Floats:
        # The tracker calls its first second a gap, because its own window is not yet full.
        faults = tracker.faults[self._rows] if self._tick >= tracker.span else contact_faults(block)
        if tracker.has_gap:
            block = hold_over_gaps(block, self._latest)
        if self._tick == 1 or np.count_nonzero(faults):
            self._filter.settle(block[:, 0], (faults >= Fault.FLAT) | (self._tick == 1))
            if self._allow_artefacts:
                spoilt = faults >= Fault.NOT_BODY
            else:
                spoilt = (faults > 0) & (tracker.weights[self._rows] == 0)
            self._fault_at[spoilt], self._fault[spoilt] = self._tick, faults[spoilt]
            if spoilt.any():
                self._spoilt_at = self._tick
        return block

    def faults(self, seconds: float) -> Faults:
        """Each channel's latest fault in this many seconds. Time before the input is a gap."""
        faults: Faults = self._fault * (self._fault_at > self._tick - seconds * TICKS_PER_SECOND + 1e-6)
        return faults

    def trouble(self, seconds: float) -> str | None:
        """Why the latest seconds cannot be used, if they cannot."""
        if self._tick < seconds * TICKS_PER_SECOND - 1e-6:
            return "warming_up"
        if self._spoilt_at <= self._tick - seconds * TICKS_PER_SECOND + 1e-6:
            return None
        worst = Fault(int(self.faults(seconds).max()))
        return worst.label if worst else None
