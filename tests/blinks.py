"""How much of the real blinks in `blinks-with-eog.edf` a cleaning takes out, and how much alpha it leaves."""

import numpy as np
from scipy import signal

from cogrig.dsp.eeg.kurtosis import clean
from cogrig.engine.playback import analyse
from cogrig.estimators.ensemble.features import WithoutBlinks
from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from tests.rigs import in_memory

RATE = 128


class Blinks:
    FOURTEEN = ("Fpz", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "O1", "O2")

    def __init__(self, data):
        self.recording = in_memory(open_recording(data / "eeg/blinks-with-eog.edf"))
        stream = self.recording.streams[0]
        self.channels = stream.channels
        self.raw = signal.sosfilt(
            signal.butter(2, 0.5, "high", fs=RATE, output="sos"), self.recording.samples[stream]
        )
        self.peaks = signal.find_peaks(self.raw[self.channels.index("Fpz")], 150, distance=RATE)[0]

    def rows(self, names):
        return [self.channels.index(name) for name in names]

    def filtered(self, names, inputs):
        """By the ensemble's adaptive filter, on a rig that has only `inputs`."""
        blocks, each = [], None
        for vitals in analyse(Selection(self.recording, inputs), None):
            each = each or WithoutBlinks(vitals, vitals.streams[0], names)
            blocks.append(each.update(vitals))
        return np.hstack(blocks)

    def by_kurtosis(self, names):
        """The cleaned samples, NaN where a block is rejected."""
        blocks = [self.raw[self.rows(names), i : i + 4 * RATE] for i in range(0, self.raw.shape[1], 4 * RATE)]
        cleaned = [clean(block).samples for block in blocks]
        return np.hstack(
            [raw * np.nan if each is None else each for raw, each in zip(blocks, cleaned, strict=True)]
        )

    def blink_removed(self, cleaned, names):
        """The share of the power of the mean blink that has gone, in the blinks that were not rejected."""
        peaks = [peak for peak in self.peaks if np.isfinite(cleaned[0, peak - 32 : peak + 32]).all()]
        before, after = (
            np.mean([x[:, peak - 32 : peak + 32] for peak in peaks], axis=0).var(axis=1).sum()
            for x in (self.raw[self.rows(names)], cleaned)
        )
        return 1 - after / before

    def alpha_kept(self, cleaned, names):
        """The share of 8-12 Hz power that is left, in the seconds that are away from blinks."""
        starts = [i for i in range(0, cleaned.shape[1], RATE) if np.abs(self.peaks - i - 64).min() > RATE]
        starts = [i for i in starts if np.isfinite(cleaned[0, i])]
        before, after = (
            signal.periodogram([x[:, i : i + RATE] for i in starts], RATE, "hann")[1][..., 8:13].sum()
            for x in (self.raw[self.rows(names)], cleaned)
        )
        return after / before
