"""Band power and quality of each EEG channel over the last second."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import STEP_TICKS, Window, has_gap, hold_over_gaps
from cogrig.dsp.eeg.gait_canceller import canceller
from cogrig.dsp.filters import Filter, highpass, mains_notch
from cogrig.dsp.motion.gait_arithmetic import GaitArithmetic
from cogrig.dsp.motion.gait_reference import DELAY_TICKS
from cogrig.dsp.motion.tracker import MotionTracker
from cogrig.dsp.quality import BodyChecks, Fault, Faults, LeadCheck, contact_faults, has_tied_extreme
from cogrig.dsp.spectra import BandPower

BAND_EDGES = (1.0, 3.5, 7.5, 9.5, 12.5, 20.0, 30.0, 44.0)
"""Delta, theta, low and high alpha, low and high beta, gamma; in Hz."""
BANDS = len(BAND_EDGES) - 1
MIN_RATE = 100.0
HIGH_PASS_HZ = 0.5

FLAT_UV2 = 0.05
ARTEFACT_UV2 = 120.0**2
MUSCLE_UV2 = 25.0
HEAVY_MUSCLE_UV2 = 200.0
MOST_MISSING = 0.15

# One product and one comparison screen every channel for: flat above 7.5 Hz, huge, strong gamma.
_SCREEN = np.array([[0, 0, -1, -1, -1, -1, -1], [1, 1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0, 1]], float).T
_SCREEN_LIMITS = np.array([-FLAT_UV2, ARTEFACT_UV2, MUSCLE_UV2])
# If it finds any, a second one adds: heavy gamma, and gamma above a quarter of theta and alpha.
_TESTS = np.column_stack([_SCREEN, _SCREEN[:, 2], [0, -0.25, -0.25, -0.25, 0, 0, 1]])
_TEST_LIMITS = np.array([*_SCREEN_LIMITS, HEAVY_MUSCLE_UV2, 0])
_WEIGHT_OF_FAULT = np.array([{Fault.GOOD: 1, Fault.MAINS: 0.5, Fault.MUSCLE: 0.5}.get(f, 0) for f in Fault])


def _may_be_stuck(block: Floats) -> bool:
    """A stuck or clipped channel repeats its samples, and one of its extremes. Both are quick to find."""
    # Comparing them in one row is quicker still, and can only count too many.
    row = block.ravel()
    if np.count_nonzero(row[1:] == row[:-1]) <= 2 or np.count_nonzero(block[:, 1:] == block[:, :-1]) <= 2:
        return False
    return has_tied_extreme(block)


def _all_grades() -> tuple[Faults, Floats]:
    """The fault and the weight for each outcome of the tests and of the check for hum, taken as bits."""
    flat, huge, strong_gamma, heavy, mostly_gamma, hum = np.arange(64) >> np.arange(6)[:, None] & 1 == 1
    faults = hum * np.int8(Fault.MAINS)
    faults[huge] = Fault.ARTEFACT
    faults[(strong_gamma & mostly_gamma) | (heavy & ~huge)] = Fault.MUSCLE
    faults[flat] = Fault.FLAT
    return faults, _WEIGHT_OF_FAULT[faults] * ~(heavy | huge)


_FAULTS, _WEIGHTS = _all_grades()
_TEST_BITS, _HUM_BIT = 1 << np.arange(5), 32


class EegTracker:
    """After `measure`: `power` (channels, bands) in uV^2, and each channel's fault and 0-1 weight.

    `contact` is 1 for each channel that shows the wearer, however spoilt. Ticks wait until `measure` is
    called, or their step ends. When it is called makes no difference to the results.
    """

    def __init__(
        self, rate: float, channels: int, mains: int | None, accelerometers: Sequence[MotionTracker] = ()
    ) -> None:
        """`accelerometers` must have taken each tick before this does."""
        self._canceller = canceller(GaitArithmetic(np), rate, channels, accelerometers)
        self.delay = DELAY_TICKS if self._canceller else 0
        """By how many ticks `power` and `gait_artefact` are late."""
        self.span = TICKS_PER_SECOND + self.delay
        """For how many ticks a sample bears on `power`."""
        self._length = round(rate)
        self._filter = Filter(highpass(HIGH_PASS_HZ, rate) + mains_notch(mains, rate), channels)
        self._window = Window(channels, self._length)
        self._band_power = BandPower(BAND_EDGES, rate, self._length)
        self._lead = LeadCheck(rate, channels)
        self._body = BodyChecks(rate, channels)
        self._tick = 0
        """The latest that has been measured."""
        self._waiting: list[Floats] = []
        self._latest: Floats = np.zeros((channels, 1))
        self._hum = np.zeros(channels, bool)
        self._missing = np.zeros(channels)
        self._missing_tick = 0
        # A bad block spoils every window that holds it. The start is such a block.
        self._spoilt_by = np.full(channels, Fault.GAP, np.int8)
        self._spoilt_at = np.zeros(channels, int)
        self._last_spoilt = 0
        self._no_faults, self._full_weights = np.zeros(channels, np.int8), np.ones(channels)
        self._screen_limits = np.tile(_SCREEN_LIMITS, (channels, 1))
        self._test_limits = np.tile(_TEST_LIMITS, (channels, 1))
        self._humming = self.has_gap = False
        self.power: Floats = np.zeros((channels, BANDS))
        self.faults: Faults = self._spoilt_by.copy()
        self.weights: Floats = np.zeros(channels)
        self.contact: Floats = self.weights

    def update(self, block: Floats) -> None:
        """Take a tick's samples, which nobody may change afterwards."""
        self._waiting.append(block)
        if (self._tick + len(self._waiting)) % STEP_TICKS == 0:
            self.measure()

    def measure(self) -> None:
        if not self._waiting:
            return
        blocks, self._waiting = [self._filtered(each) for each in self._waiting], []
        samples = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        if self._canceller:
            ticks = range(self._tick + 1 - len(blocks), self._tick + 1)
            samples = self._canceller(samples, ticks, self._spoilt_at < max(self._tick - self.span, 1))
        else:
            self._window.extend(samples)
            samples = self._window.samples
        self.power = self._band_power(samples)
        if self._tick % TICKS_PER_SECOND == 0:
            self._hum = self._lead.hum()
            self._humming = bool(self._hum.any())
            whole = np.isfinite(self._lead.between_mains)
            self._body.take_above(self._lead.between_mains.tolist(), whole.tolist())
        if self._tick % STEP_TICKS == 0:
            live = (self.power[:, 2:].sum(axis=1) >= FLAT_UV2) & (self._spoilt_at <= self._tick - self.span)
            self._body.update(self.power.tolist(), live.tolist())
        self._grade()

    def _filtered(self, block: Floats) -> Floats:
        self._tick += 1
        self._lead.extend(block)
        self.has_gap = has_gap(block)
        if self.has_gap or _may_be_stuck(block):
            block = self._check_contact(block)
        if self._last_spoilt >= self._tick - 1:
            self._filter.settle(block[:, 0], self._spoilt_at >= self._tick - 1)
        self._latest = block
        return self._filter(block)

    def gait_artefact(self, count: int) -> Floats | None:
        """High-passed samples (channels, count) in uV, up to `delay` ticks ago. None without movement."""
        return self._canceller.artefact(count) if self._canceller else None

    @property
    def is_sound(self) -> bool:
        """Whether the latest tick has neither a gap nor any fault."""
        return self.faults is self._no_faults and not self.has_gap

    def _check_contact(self, block: Floats) -> Floats:
        """Note the channels that this block spoils, and bridge its gaps."""
        faults = contact_faults(block)
        missing = np.isnan(block).sum(axis=1)
        if missing.any():
            decay = (1 - 1 / TICKS_PER_SECOND) ** (self._tick - self._missing_tick)
            bridged = np.where(faults == Fault.GAP, 0, missing)
            self._missing, self._missing_tick = self._missing * decay + bridged / self._length, self._tick
            faults[self._missing > MOST_MISSING] = Fault.GAP
            # Where the signal is only now back, start from its own level and not from the old one.
            first = block[np.arange(len(block)), np.isnan(block).argmin(axis=1)]
            resumes = (self._spoilt_at == self._tick - 1) & ~np.isnan(first)
            block = hold_over_gaps(block, np.where(resumes, first, self._latest[:, -1]))
        if faults.any():
            spoilt = faults != Fault.GOOD
            self._spoilt_by[spoilt] = faults[spoilt]
            self._spoilt_at[spoilt] = self._last_spoilt = self._tick
        return block

    def _grade(self) -> None:
        screen = self.power.dot(_SCREEN) > self._screen_limits
        spoilt_since = self._tick - self.span
        any_spoilt = self._last_spoilt > spoilt_since
        if not (np.count_nonzero(screen) or self._humming or any_spoilt or self._body.found):
            self.faults, self.weights, self.contact = self._no_faults, self._full_weights, self._full_weights
            return
        outcomes = (self.power.dot(_TESTS) > self._test_limits).dot(_TEST_BITS)
        if self._humming:
            outcomes += _HUM_BIT * self._hum
        self.faults, self.weights = _FAULTS.take(outcomes), _WEIGHTS.take(outcomes)
        for row in self._body.found:
            self.faults[row], self.weights[row] = max(self.faults[row], Fault.NOT_BODY), 0.0
        if any_spoilt:
            spoilt = self._spoilt_at > spoilt_since
            self.faults[spoilt], self.weights[spoilt] = self._spoilt_by[spoilt], 0.0
        self.contact = (self.faults < Fault.NOT_BODY).astype(float)
