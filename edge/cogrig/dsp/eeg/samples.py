"""Chosen EEG channels as samples, for the methods that need more than the shared band power."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cogrig.core.errors import Unfit
from cogrig.core.signals import TICKS_PER_SECOND, Floats, Stream
from cogrig.dsp.buffers import STEP_TICKS, Window, hold_over_gaps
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
        self._tracker, self._rows = tracker, np.array(rows, np.intp)
        self._waiting: list[Floats] = []

    def __call__(self, *blocks: Floats) -> Floats:
        """Take the latest ticks' blocks, of a step at most, and give those from `tracker.delay` ticks ago."""
        self._waiting += blocks
        if (count := len(self._waiting) - self._tracker.delay) <= 0:
            return blocks[0][:, :0]
        samples = self._waiting[0] if count == 1 else np.concatenate(self._waiting[:count], axis=1)
        del self._waiting[:count]
        artefact = self._tracker.gait_artefact(samples.shape[1]) if len(self._rows) else None
        return samples if artefact is None else samples - artefact.take(self._rows, axis=0)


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
        self._name, self._tracker, self._allow_artefacts = stream.name, vitals.eeg[stream], allow_artefacts
        self._rows = np.array([stream.channels.index(name) for name in channels])
        self._delay = self._tracker.delay
        self._without_gait = GaitRemoval(self._tracker, self._rows.tolist())
        needed = highpass(HIGH_PASS_HZ, self.rate) if self._delay else ()
        self._filter = Filter(sections(self.rate) or needed, len(channels))
        self._latest: Floats = np.zeros((len(channels), 1))
        self._raw: list[Floats] = []
        self._filtered: list[Floats] = []
        self._tick, self._spoilt_at = 0, self._delay
        self._fault_at = np.full(len(channels), self._delay)
        self._fault = np.full(len(channels), Fault.GAP, np.int8)

    def update(self, vitals: Vitals) -> Floats:
        """A tick's samples (channels, samples) in uV. With an accelerometer they are 0.2 s late."""
        self.add(vitals)
        return self.take()

    def add(self, vitals: Vitals) -> None:
        """Take a tick. A sound one waits, and is filtered with the others when they are taken."""
        self._tick += 1
        block, tracker = vitals.blocks[self._name], self._tracker
        tracker.measure()
        if tracker.is_sound and self._tick >= tracker.span:
            self._raw.append(block)
        else:
            self._filter_waiting()
            self._latest = self._mend(block.take(self._rows, axis=0), tracker)
            self._filtered.append(self._filter(self._latest))

    def take(self) -> Floats:
        """The samples of the ticks that were added since the last call, which may be a step at most."""
        self._filter_waiting()
        blocks, self._filtered = self._filtered, []
        return self._without_gait(*blocks) if blocks else self._latest[:, :0]

    def _filter_waiting(self) -> None:
        for block in self._raw:
            self._latest = block.take(self._rows, axis=0)
            self._filtered.append(self._filter(self._latest))
        self._raw.clear()

    def _mend(self, block: Floats, tracker: EegTracker) -> Floats:
        # The tracker calls its first second a gap, because its own window is not yet full.
        faults = tracker.faults[self._rows] if self._tick >= tracker.span else contact_faults(block)
        if tracker.has_gap:
            block = hold_over_gaps(block, self._latest[:, -1])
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


class EegWindow:
    """The latest `length` samples, for a method that looks at them only now and then."""

    def __init__(self, source: EegSamples, length: int) -> None:
        self._source, self._window = source, Window(len(source.channels), length)

    def update(self, vitals: Vitals) -> None:
        self._source.add(vitals)
        if vitals.tick % STEP_TICKS == 0:
            self._window.extend(self._source.take())

    @property
    def samples(self) -> Floats:
        self._window.extend(self._source.take())
        return self._window.samples
