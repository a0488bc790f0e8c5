"""Where the node's signals become integers, and what `workload` measures from them each tick.

EEG and acceleration enter as counts, and the heart as beat times. Beat detection, the cadence, the skin's
filters and the pulse's size stay with the node's float code, and enter as its results.
"""

from __future__ import annotations

import numpy as np

from cogrig.core.signals import Floats
from cogrig.dsp.heart.rate import PulseSource, RateSource
from cogrig.dsp.vitals import HeartChannel, Vitals
from cogrig.estimators.fixed import rules
from cogrig.estimators.fixed.arithmetic import (
    COUNT_LIMIT,
    COUNT_Q,
    ONE,
    POWER_Q,
    Ints,
    constant,
    ln,
    quantise,
)
from cogrig.estimators.fixed.eeg import Bursts, EegTracker, Flags
from cogrig.estimators.fixed.heart import US, Beat, HeartTracker, heart_rows
from cogrig.portable.baseline import Measurement

_POWER_FLOOR, _GOOD_ENOUGH = constant(rules.POWER_FLOOR_UV2, POWER_Q), constant(rules.GOOD_ENOUGH)
_LEVEL_Q, _MOST_LEVEL = 30, 2.0**32


def to_counts(block: Floats) -> tuple[Ints, Flags]:
    """Samples in uV as saturating counts, and which of them are there."""
    present, most = ~np.isnan(block), COUNT_LIMIT / 2**COUNT_Q
    return quantise(np.clip(np.where(present, block, 0), -most, most), COUNT_Q), present


def log_power(power: Ints) -> Ints:
    return ln(power + _POWER_FLOOR, POWER_Q)


def _levels(*values: float) -> Measurement:
    logs = ln(quantise(np.minimum(values, _MOST_LEVEL), _LEVEL_Q), _LEVEL_Q)
    return Measurement(logs[:, None], np.full(len(values), ONE))


class Intervals:
    """The RR intervals of one of the node's heart channels."""

    def __init__(self, channel: HeartChannel) -> None:
        self._channel, self._last = channel, -rules.VARIABILITY_WINDOW_US

    def __call__(self, vitals: Vitals) -> list[Beat]:
        """Those of the latest tick."""
        stream = self._channel.stream
        if stream.rate is None:
            return [(round(t * US), round(rr * US)) for t, rr in vitals.blocks[stream.name].T.tolist()]
        beats = []
        for t in (round(beat * US) for beat in self._channel.beats):
            beats.append((t, t - self._last))
            self._last = t
        return beats


class Features:
    def __init__(self, vitals: Vitals) -> None:
        self._eeg = {
            s.name: EegTracker(s.rate or 0, len(s.channels), vitals.mains, vitals.accelerometers)
            for s in vitals.eeg
        }
        self._bursts = Bursts(len(vitals.eeg_channels))
        self._hearts = [(each, Intervals(each), HeartTracker()) for each in vitals.hearts]

    def __call__(self, vitals: Vitals) -> dict[str, Measurement]:
        """Take a tick. Gives the signals that have anything usable in them now."""
        measured = {"eeg": self._measure_eeg(vitals), "heart": self._measure_heart(vitals)}
        if skin := vitals.skin:
            measured["skin"] = _levels(skin.tonic, skin.activity + rules.SKIN_ACTIVITY_FLOOR)
        if size := vitals.pulse_size:
            measured["pulse"] = _levels(size)
        return {signal: each for signal, each in measured.items() if each}

    def _measure_eeg(self, vitals: Vitals) -> Measurement | None:
        if not self._eeg:
            return None
        for name, tracker in self._eeg.items():
            tracker.update(vitals.tick, *to_counts(vitals.blocks[name]))
        power = np.concatenate([each.power for each in self._eeg.values()])
        weights = self._bursts(power, np.concatenate([each.weights for each in self._eeg.values()]))
        contact = np.concatenate([each.contact for each in self._eeg.values()])
        if not contact.any():
            return None
        return Measurement(log_power(power), weights, contact, self._bursts.blinking, bool(weights.any()))

    def _measure_heart(self, vitals: Vitals) -> Measurement | None:
        found = []
        for channel, intervals, tracker in self._hearts:
            source = channel.source
            if not isinstance(source, RateSource):
                found.append(tracker.update(round(vitals.t * US), intervals(vitals)))
            elif state := source.state:
                found.append(heart_rows(1, round(60 * US / state.bpm), None, ONE))
            if isinstance(source, PulseSource) and (state := source.spectral_state):
                found.append(heart_rows(1, round(60 * US / state.bpm), None, round(state.quality * ONE)))
        return max(filter(None, found), key=lambda each: min(each.weights[0], _GOOD_ENOUGH), default=None)
