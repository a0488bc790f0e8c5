"""Band power and weight of each EEG channel over the last second, as `dsp.eeg` gives them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.eeg.gait_canceller import canceller
from cogrig.dsp.eeg.tracker import BANDS
from cogrig.dsp.motion.gait_reference import DELAY_TICKS
from cogrig.dsp.motion.tracker import MotionTracker
from cogrig.dsp.quality import BodyChecks
from cogrig.estimators.fixed import rules
from cogrig.estimators.fixed.arithmetic import (
    COUNT_LIMIT,
    COUNT_Q,
    ONE,
    POWER_LIMIT,
    POWER_Q,
    Ints,
    Q,
    constant,
    divide,
    quantise,
    saturate,
    shift,
)
from cogrig.estimators.fixed.filters import EegFilter
from cogrig.estimators.fixed.gait import FixedGaitArithmetic
from cogrig.estimators.fixed.spectra import BandPower
from cogrig.portable.body_check import EVERY_TICKS

Flags = NDArray[np.bool_]

_CLIPPED_RANGE, _MOST_MISSING = constant(rules.CLIPPED_RANGE_UV, COUNT_Q), constant(rules.MOST_MISSING)
_MAINS, _FLAT, _ARTEFACT, _MUSCLE, _HEAVY_MUSCLE = quantise(
    [rules.MAINS_UV2, rules.FLAT_UV2, rules.ARTEFACT_UV2, rules.MUSCLE_UV2, rules.HEAVY_MUSCLE_UV2], POWER_Q
)
_LEAST_BURST = quantise(rules.BURST_LEAST_UV2, POWER_Q)
_UNSEEN = 4 * POWER_LIMIT


def _lost_contact(counts: Ints, present: Flags) -> Flags:
    """The channels that are stuck or clipped."""
    high = counts.max(axis=1, where=present, initial=-COUNT_LIMIT)
    low = counts.min(axis=1, where=present, initial=COUNT_LIMIT)
    pinned = (((counts == high[:, None]) | (counts == low[:, None])) & present).sum(axis=1)
    many = (pinned >= rules.LEAST_PINNED) & (100 * pinned >= rules.PINNED_PERCENT * counts.shape[1])
    lost: Flags = (high == low) | (many & (high - low > _CLIPPED_RANGE))
    return lost


def _slide(window: Ints, block: Ints) -> Ints:
    return np.concatenate([window[:, block.shape[1] :], block], axis=1)


class EegTracker:
    """After each update: `power` (channels, bands) in Q24 uV^2, and `weights` and `contact` in Q16."""

    def __init__(
        self, rate: float, channels: int, mains: int | None, accelerometers: Sequence[MotionTracker] = ()
    ) -> None:
        self._canceller = canceller(FixedGaitArithmetic(), rate, channels, accelerometers)
        self._span = TICKS_PER_SECOND + (DELAY_TICKS if self._canceller else 0)
        self._length = length = round(rate)
        self._filter = EegFilter(rate, channels, mains)
        self._band_power = BandPower(rules.BAND_EDGES, rate, length)
        self._hum_power = BandPower(rules.HUM_EDGES, rate, length) if rate > rules.HUM_ABOVE_HZ else None
        self._raw = self._filtered = np.zeros((channels, length), np.int64)
        self._whole = np.ones((channels, length), np.int64)
        self._tick = 0
        # A bad block spoils every window that holds it. The start is such a block.
        self._spoilt_at = np.zeros(channels, np.int64)
        self._missing = np.zeros(channels, np.int64)
        self._humming = np.zeros(channels, bool)
        self._body = BodyChecks(rate, channels)
        self.power: Ints = np.zeros((channels, BANDS), np.int64)
        self.weights: Ints = np.zeros(channels, np.int64)
        self.contact: Ints = self.weights

    def update(self, tick: int, counts: Ints, present: Flags) -> None:
        """Take that tick's samples (channels, samples). Those that are not `present` never arrived."""
        self._tick += 1
        spoilt = _lost_contact(counts, present)
        self._missing = self._missing * (TICKS_PER_SECOND - 1) // TICKS_PER_SECOND
        if not present.all():
            spoilt |= self._too_gappy(present)
            counts = self._bridge(counts, present)
        self._spoilt_at[spoilt] = self._tick
        if (restarting := self._spoilt_at >= self._tick - 1).any():
            self._filter.settle(counts[:, 0], restarting)
        self._raw, filtered = _slide(self._raw, counts), self._filter(counts)
        if self._canceller:
            sound = self._spoilt_at < max(self._tick - self._span, 1)
            cleaned = self._canceller(filtered << (Q - COUNT_Q), range(tick, tick + 1), sound)
            self._filtered = saturate(shift(cleaned, Q - COUNT_Q), COUNT_LIMIT)
        else:
            self._filtered = _slide(self._filtered, filtered)
        self._whole = _slide(self._whole, present.astype(np.int64))
        self.power = self._band_power(self._filtered)
        if self._hum_power and self._tick % TICKS_PER_SECOND == 0:
            centred = self._raw - divide(self._raw.sum(axis=1, keepdims=True), self._length)
            below, at_50, between, at_60 = self._hum_power(saturate(centred, COUNT_LIMIT)).T
            whole: Flags = np.logical_and.reduce(self._whole, axis=1)
            self._humming = (at_50 + at_60 > np.maximum(below, _MAINS)) & whole
            self._body.take_above(between.tolist(), whole.tolist())
        self._grade()

    def _too_gappy(self, present: Flags) -> Flags:
        missing = (~present).sum(axis=1)
        gap = 2 * missing > present.shape[1]
        self._missing += divide(ONE * missing * ~gap, self._length)
        gappy: Flags = gap | (self._missing > _MOST_MISSING)
        return gappy

    def _bridge(self, counts: Ints, present: Flags) -> Ints:
        """Hold the level over gaps. A signal that is only now back starts from its own level."""
        first = counts[np.arange(len(counts)), present.argmax(axis=1)]
        resumes = (self._spoilt_at == self._tick - 1) & present.any(axis=1)
        padded = np.column_stack([np.where(resumes, first, self._raw[:, -1]), counts])
        latest = np.maximum.accumulate(present * np.arange(1, padded.shape[1]), axis=1)
        return np.take_along_axis(padded, latest, axis=1)

    def _grade(self) -> None:
        power, gamma = self.power, self.power[:, -1]
        dead = (power[:, 2:].sum(axis=1) < _FLAT) | (self._spoilt_at > self._tick - self._span)
        if self._tick % EVERY_TICKS == 0:
            self._body.update(power.tolist(), (~dead).tolist())
        dead[self._body.found] = True
        self.contact = ONE * ~dead
        unusable = dead | (power.sum(axis=1) > _ARTEFACT) | (gamma > _HEAVY_MUSCLE)
        doubtful = self._humming | ((gamma > _MUSCLE) & (4 * gamma > power[:, 1:4].sum(axis=1)))
        self.weights = np.where(unusable, 0, np.where(doubtful, ONE // 2, ONE))


class Bursts:
    """Shuts out blinks and jaw clenches: power far above what is usual for that channel."""

    def __init__(self, channels: int) -> None:
        self._seconds = np.full((rules.BURST_MEMORY_S, channels, 2), _UNSEEN)
        self._limits = self._seconds[0].copy()
        self._tick, self.blinking = 0, False

    def __call__(self, power: Ints, weights: Ints) -> Ints:
        self._tick += 1
        measures = np.column_stack([power[:, 0] + power[:, 1], power[:, -1]])
        usable = (weights > 0)[:, None]
        if self._tick % TICKS_PER_SECOND == 0:
            slot = self._tick // TICKS_PER_SECOND % rules.BURST_MEMORY_S
            self._seconds[slot] = np.where(usable, measures, _UNSEEN)
            ranked = np.sort(self._seconds, axis=0)
            rank = rules.BURST_USUAL_PERCENT * (ranked[:, :, 0] < _UNSEEN).sum(axis=0) // 100
            limits = ranked[rank, np.arange(len(rank))] * rules.BURST_OVER_USUAL
            self._limits = np.clip(limits, _LEAST_BURST, _UNSEEN)
        kinds = ((measures > self._limits) & usable).any(axis=0)
        self.blinking = bool(kinds[0])
        found = (100 * measures > rules.BURST_SPREAD_PERCENT * self._limits) & kinds
        spared: Ints = weights * ~found.any(axis=1)
        return spared
