"""Chosen EEG channels as samples, for the methods that need more than the shared band power."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from cogrig.core.errors import Unfit
from cogrig.core.signals import TICKS_PER_SECOND, Floats, Stream
from cogrig.dsp.buffers import hold_over_gaps
from cogrig.dsp.eeg.tracker import HIGH_PASS_HZ, EegTracker
from cogrig.dsp.filters import Biquad, Filter, highpass
from cogrig.dsp.quality import Fault, Faults, contact_faults
from cogrig.dsp.vitals import Vitals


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


class GaitRemoval:
    """Holds blocks back until a tracker has fitted their gait artefact, and subtracts that.

    The blocks must have had the tracker's high-pass, as the artefact has. It turns a step's fundamental by
    over 20 degrees, so 40 % of that would be left in unfiltered samples.
    """

    def __init__(self, tracker: EegTracker, rows: Sequence[int]) -> None:
        """`rows` are the tracker's channels in each block. With none, blocks are only held back."""
        self._tracker, self._rows = tracker, list(rows)
        self._waiting: deque[Floats] = deque()

    def __call__(self, block: Floats) -> Floats:
        """The block of `tracker.delay` ticks ago, which has no samples until there is one."""
        self._waiting.append(block)
        if len(self._waiting) <= self._tracker.delay:
            return block[:, :0]
        block, artefact = self._waiting.popleft(), self._tracker.gait_artefact
        return block if artefact is None or not self._rows else block - artefact[self._rows, -block.shape[1] :]


class EegSamples:
    """Filtered samples without gaps or gait. A channel's filter restarts for as long as it has no contact."""

    def __init__(
        self,
        vitals: Vitals,
        stream: Stream,
        channels: Sequence[str],
        sections: Callable[[float], Sequence[Biquad]],
        allow_artefacts: bool = False,
    ) -> None:
        """`sections` designs the filter for a rate: none, or one with the high-pass at `HIGH_PASS_HZ`.

        With `allow_artefacts`, a fault is only a loss of contact or a signal that is not from a body.
        """
        self.rate, self.channels = stream.rate or 0.0, tuple(channels)
        self._stream, self._allow_artefacts = stream, allow_artefacts
        self._rows = np.array([stream.channels.index(name) for name in channels])
        self._delay = vitals.eeg[stream].delay
        self._without_gait = GaitRemoval(vitals.eeg[stream], self._rows.tolist())
        needed = highpass(HIGH_PASS_HZ, self.rate) if self._delay else ()
        self._filter = Filter(sections(self.rate) or needed, len(channels))
        self._latest = np.zeros(len(channels))
        self._tick, self._spoilt_at = 0, self._delay
        self._fault_at = np.full(len(channels), self._delay)
        self._fault = np.full(len(channels), Fault.GAP, np.int8)

    def update(self, vitals: Vitals) -> Floats:
        """A tick's samples (channels, samples) in uV. With an accelerometer they are 0.2 s late."""
        self._tick += 1
        block, tracker = vitals.blocks[self._stream.name].take(self._rows, axis=0), vitals.eeg[self._stream]
        tracker.measure()
        if not (tracker.is_sound and self._tick >= tracker.span):
            block = self._mend(block, tracker)
        self._latest = block[:, -1]
        return self._without_gait(self._filter(block))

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
            if spoilt.any():
                # The blocks in which a filter restarts have yet to come out.
                until = np.maximum(self._fault_at, self._tick + self._delay * (faults >= Fault.FLAT))
                self._fault_at[spoilt], self._fault[spoilt] = until[spoilt], faults[spoilt]
                self._spoilt_at = int(self._fault_at.max())
        return block

    def faults(self, seconds: float) -> Faults:
        """Each channel's latest fault in this many seconds. Time before the input is a gap."""
        faults: Faults = self._fault * (self._fault_at > self._tick - seconds * TICKS_PER_SECOND + 1e-6)
        return faults

    def problem(self, seconds: float) -> str | None:
        """Why the latest seconds cannot be used, if they cannot."""
        if self._tick - self._delay < seconds * TICKS_PER_SECOND - 1e-6:
            return "warming_up"
        if self._spoilt_at <= self._tick - seconds * TICKS_PER_SECOND + 1e-6:
            return None
        worst = Fault(int(self.faults(seconds).max()))
        return worst.label if worst else None
