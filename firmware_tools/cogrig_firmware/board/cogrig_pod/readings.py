"""The pod's own workload readings, from an export."""

import json

from cogrig_workload import Workload
from ulab import numpy as np

from . import settings
from .beats import Beats
from .sampler import TICKS_PER_SECOND, Reader

_LONGEST_STATE = 100


class Readings:
    def __init__(self, reader: Reader) -> None:
        self.reader, self._workload = reader, Workload()
        self._beats = Beats(settings.RATE)
        self._samples = np.zeros((max(len(settings.EEG), 1), settings.RATE // TICKS_PER_SECOND + 1))
        self._fell_behind = False

    def take(self, block: memoryview) -> bytes | None:
        """Take the reader's latest block. At the end of each second, returns a reading as JSON."""
        if self.reader.skipped:
            self._fell_behind = True
            self._workload.restart()
            self._beats.restart()
        inputs = len(settings.PINS)
        counts = np.frombuffer(block, dtype=np.uint16)
        if settings.ECG is not None:
            for interval, ago in self._beats(counts[settings.ECG :: inputs].tolist()):
                self._workload.beat(interval, ago)
        samples = self._samples[:, : len(counts) // inputs]
        for i, (place, zero, step) in enumerate(settings.EEG):
            samples[i] = (np.array(counts[place::inputs], dtype=np.float) - zero) * step
        state, score, reason = self._workload.tick(samples)
        if self.reader.tick < TICKS_PER_SECOND - 1:
            return None
        if self._fell_behind:
            state, score, reason, self._fell_behind = None, None, "too_slow", False
        reading = {
            "state": state and state[:_LONGEST_STATE],
            "score": score and round(score, 3),
            "reason": reason,
        }
        return json.dumps(reading).encode()
