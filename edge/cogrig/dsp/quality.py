"""Per-channel faults that show in the raw samples."""

from __future__ import annotations

import math
from collections import deque
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import has_gap
from cogrig.dsp.spectra import BandPower
from cogrig.portable.body_check import BodyCheck

Faults = NDArray[np.int8]


class Fault(IntEnum):
    """Worst last. From NOT_BODY on, a channel says nothing of the wearer; from FLAT on, it has no contact."""

    GOOD = 0
    MAINS = 1
    BLINK = 2
    MUSCLE = 3
    ARTEFACT = 4
    NO_BEAT = 5
    NOT_BODY = 6
    FLAT = 7
    RAILED = 8
    GAP = 9

    @cached_property
    def label(self) -> str:
        return self.name.lower()


_RAIL_UV = 400.0
"""Consumer EEG amplifiers clip at about 450 uV; a line stuck nearer zero is merely flat."""
CLIPPED_RANGE_UV = 40.0
MAINS_UV2 = 20.0**2


def contact_faults(block: Floats) -> Faults:
    """GAP, FLAT, RAILED or GOOD for each channel of raw samples (channels, samples) in uV."""
    n = block.shape[1]
    high, low = np.fmax.reduce(block, axis=1), np.fmin.reduce(block, axis=1)
    pinned = ((block == high[:, None]) | (block == low[:, None])).sum(axis=1)
    faults = np.zeros(len(block), np.int8)
    faults[(pinned >= max(6, 0.3 * n)) & (high - low > CLIPPED_RANGE_UV)] = Fault.RAILED
    stuck = high == low
    faults[stuck] = np.where(np.abs(high[stuck]) > _RAIL_UV, Fault.RAILED, Fault.FLAT)
    faults[np.isnan(block).sum(axis=1) > n / 2] = Fault.GAP
    return faults


def has_tied_extreme(block: Floats) -> bool:
    """Whether any channel has its highest or its lowest value three times, as one that is stuck must."""
    ranked = np.sort(block)
    third = min(2, block.shape[1] - 1)
    ties = (ranked[:, 0] == ranked[:, third]) | (ranked[:, -1] == ranked[:, -1 - third])
    return bool(np.count_nonzero(ties))


class LeadCheck:
    """Keeps the last second of raw samples, to be examined once a second."""

    def __init__(self, rate: float, channels: int) -> None:
        self._length = length = max(round(rate), 2)
        self._blocks = deque([np.zeros((channels, length))], math.ceil(TICKS_PER_SECOND * length / rate) + 1)
        self.extend = self._blocks.append
        """Take a tick's samples, which nobody may change afterwards."""
        self._power = BandPower((2, 47, 53, 57, 63), rate, length) if rate > 106 else None
        self.between_mains: Floats = np.full(channels, np.nan)
        """The power from 53 to 57 Hz in uV^2, as of the latest `hum`. NaN if that second had a gap."""

    def _samples(self) -> Floats:
        return np.concatenate(tuple(self._blocks), axis=1)[:, -self._length :]

    def contact(self) -> Faults:
        samples = self._samples()
        if has_gap(samples) or has_tied_extreme(samples):
            return contact_faults(samples)
        return np.zeros(len(samples), np.int8)

    def hum(self) -> NDArray[np.bool_]:
        """The channels in which 50 or 60 Hz is large, and larger than all that lies below it."""
        samples = self._samples()
        if self._power is None:
            return np.zeros(len(samples), bool)
        power = self._power(samples - samples.sum(axis=1, keepdims=True) / samples.shape[1])
        self.between_mains = power[:, 2]
        return power[:, 1] + power[:, 3] > np.maximum(power[:, 0], MAINS_UV2)

    def faults(self) -> Faults:
        return np.maximum(self.contact(), self.hum() * np.int8(Fault.MAINS))


class BodyChecks:
    """For the channels of a stream. `found` lists those that are not from a body."""

    def __init__(self, rate: float, channels: int) -> None:
        self._checks = [BodyCheck(rate) for _ in range(channels)]
        self.found: list[int] = []

    def take_above(self, power: list[float], whole: list[bool]) -> None:
        for i, check in enumerate(self._checks):
            if whole[i]:
                check.take_above(power[i])

    def update(self, power: list[list[float]], live: list[bool]) -> None:
        for i, check in enumerate(self._checks):
            if live[i]:
                check.update(power[i])
        self.found = [i for i, check in enumerate(self._checks) if check.not_body]
