"""Buffers that turn chunks of any size into the same blocks, tick after tick."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from cogrig.core.signals import Floats, samples_before
from cogrig.dsp.filters import Filter
from cogrig.portable.body_check import EVERY_TICKS

STEP_TICKS = EVERY_TICKS
"""Work that nobody needs at every tick is put off until the end of a step of this many."""

_ABSURD = 1e12


class SampleInlet:
    """Places chunks on a stream's sample grid. What never arrived comes out as NaN."""

    def __init__(self, rate: float, channels: int) -> None:
        self._rate = rate
        self._channels = channels
        self._waiting: deque[tuple[int, Floats]] = deque()
        self._taken = 0
        self._filled = 0
        self.dropped = 0
        """Samples that came for a time that was already covered."""

    def put(self, t: float, samples: Floats) -> None:
        start = math.floor(t * self._rate + 0.5 + 1e-6)
        late, count = self._filled - start, samples.shape[1]
        if late > 0:
            self.dropped += min(late, count)
            samples = samples[:, late:]
        if late < count > 0:
            # This copies, so the caller may reuse its array.
            fresh = np.array(samples, np.float64, order="C")
            if not np.vdot(fresh, fresh) < _ABSURD**2:
                fresh[~(np.abs(fresh) < _ABSURD)] = np.nan
            self._waiting.append((start + max(late, 0), fresh))
            self._filled = start + count

    def take(self, t: float) -> Floats:
        """The samples (channels, samples) from the last call up to `t`."""
        first, end = self._taken, samples_before(t, self._rate)
        self._taken = end
        self._filled = max(self._filled, end)
        if self._waiting:
            start, samples = self._waiting[0]
            if start == first and start + samples.shape[1] == end:
                return self._waiting.popleft()[1]
        block = np.full((self._channels, end - first), np.nan)
        while self._waiting and self._waiting[0][0] < end:
            start, samples = self._waiting[0]
            stop = start + samples.shape[1]
            low, high = max(start, first), min(stop, end)
            block[:, low - first : high - first] = samples[:, low - start : high - start]
            if stop > end:
                break
            self._waiting.popleft()
        return block


class IntervalInlet:
    """Holds per-beat RR intervals until the beats that end them are in the past."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, float]] = deque()
        self.dropped = 0
        """Intervals that were not positive numbers."""

    def put(self, t: float, samples: Floats) -> None:
        for i, interval in enumerate(samples[0].tolist()):
            if not 0 < interval < _ABSURD:
                self.dropped += 1
                continue
            t += interval if i else 0.0
            # Rounding hides the float error of the running sum, which depends on where chunks were cut.
            self._waiting.append((round(t + 1e-8, 6), interval))

    def take(self, t: float) -> Floats:
        """Beat times and their intervals (2, beats) from the last call up to `t`."""
        beats = []
        while self._waiting and self._waiting[0][0] < t:
            beats.append(self._waiting.popleft())
        return np.array(beats).reshape(-1, 2).T


class Window:
    """The latest `length` samples of each channel, without moving them all on every block."""

    def __init__(self, channels: int, length: int, before: float = 0.0) -> None:
        """Integers are held as integers, if `before` is one."""
        self._buffer = np.full((channels, 2 * length), before)
        self._length = length
        self._end = length

    def extend(self, block: Floats, replacing: int = 0) -> None:
        """Add at most `length` samples, of which the first `replacing` take the place of the latest."""
        n = block.shape[1]
        if self._end + n > self._buffer.shape[1]:
            self._buffer[:, : self._length] = self.samples
            self._end = self._length
        self._end += n - replacing
        self._buffer[:, self._end - n : self._end] = block

    @property
    def samples(self) -> Floats:
        """A view (channels, length), oldest first."""
        return self._buffer[:, self._end - self._length : self._end]


def has_gap(block: Floats) -> bool:
    """Whether any sample is NaN. Their dot product tells that sooner than any other call."""
    return math.isnan(np.vdot(block, block))


def hold_over_gaps(block: Floats, previous: Floats) -> Floats:
    """Replace each NaN in (channels, samples) by the sample before it, starting from `previous`."""
    padded = np.hstack([previous[:, None], block])
    latest = np.maximum.accumulate(np.where(np.isnan(padded), 0, np.arange(padded.shape[1])), axis=1)
    return np.take_along_axis(padded, latest, axis=1)[:, 1:]


class GapBridge:
    """Makes one channel's blocks fit to filter: holds the level over gaps, and restarts after long ones."""

    def __init__(self, filters: Sequence[Filter]) -> None:
        self._filters = filters
        self._latest: Floats = np.zeros((1, 1))
        self._absent = True

    def __call__(self, block: Floats) -> Floats:
        if self._absent or has_gap(block):
            present = block[~np.isnan(block)]
            if self._absent and len(present):
                self._latest = present[None, :1]
                for each in self._filters:
                    each.settle(present[:1])
            self._absent = not len(present)
            block = hold_over_gaps(block, self._latest[:, -1])
        self._latest = block
        return block
