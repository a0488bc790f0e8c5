"""What `workload` measures each tick, in floats.

Every signal is a table of named rows. EEG has a row per channel and a column per band; the others
have a row per measure.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cogrig.calibration.decision_rule import Signal
from cogrig.dsp.motion.exertion import LEAST_TRUST, Exertion, Movement
from cogrig.dsp.vitals import Vitals
from cogrig.portable.arithmetic import Arithmetic
from cogrig.portable.baseline import Measurement

FLOATS = Arithmetic(np)
SIGNALS: tuple[Signal, ...] = ("eeg", "heart", "skin", "pulse")
ROWS = {"heart": ("rate", "variability"), "skin": ("level", "activity"), "pulse": ("size",)}
RATE_FACTOR = 8
"""On the heart rate's logarithm. It brings an ordinary change to about 1."""
POWER_FLOOR_UV2, RMSSD_FLOOR_S, SKIN_ACTIVITY_FLOOR = 1e-6, 0.003, 0.001

# numpy takes an array sooner than it does a Python float.
_LEAST_POWER, _WHOLE = np.array(POWER_FLOOR_UV2), np.ones(2)


class Observation(NamedTuple):
    """All that `workload` uses of one tick."""

    measured: dict[str, Measurement]
    trust: dict[str, float]
    """How far a signal's change from rest is the mind's doing and not the body's, where that is below 1."""
    movement: Movement

    @property
    def trusted(self) -> dict[str, Measurement]:
        """The signals that are fit to learn from."""
        return {s: each for s, each in self.measured.items() if self.trust.get(s, 1) >= LEAST_TRUST}


def observation(measured: dict[str, Measurement], exertion: Exertion) -> Observation:
    heart, skin = exertion.heart_trust, exertion.skin_trust
    trust = {} if heart == skin == 1 else {"heart": heart, "skin": skin, "pulse": heart}
    return Observation(measured, trust, exertion.movement)


def row_names(vitals: Vitals) -> dict[str, tuple[str, ...]]:
    """The signals that the rig has, and their rows."""
    present = {
        "eeg": bool(vitals.eeg_channels),
        "heart": vitals.has_heart,
        "skin": vitals.has_skin,
        "pulse": vitals.has_pulse,
    }
    return {signal: ROWS.get(signal, vitals.eeg_channels) for signal in SIGNALS if present[signal]}


def measure(vitals: Vitals) -> dict[str, Measurement]:
    """The signals that are there now. EEG is there in a blink too, though it may not be `usable`."""
    measured = {}
    if (usable := bool(np.count_nonzero(vitals.eeg_weights))) or np.count_nonzero(vitals.eeg_contact):
        values = np.log(vitals.eeg_power + _LEAST_POWER)
        measured["eeg"] = Measurement(values, vitals.eeg_weights, vitals.eeg_contact, vitals.blinking, usable)
    if heart := vitals.heart:
        rows = [[RATE_FACTOR * math.log(heart.bpm)], [math.log((heart.rmssd or 0) + RMSSD_FLOOR_S)]]
        weights = [heart.quality, 0 if heart.rmssd is None else heart.quality]
        measured["heart"] = Measurement(np.array(rows), np.array(weights))
    if skin := vitals.skin:
        rows = [[math.log(skin.tonic)], [math.log(skin.activity + SKIN_ACTIVITY_FLOOR)]]
        measured["skin"] = Measurement(np.array(rows), _WHOLE)
    if size := vitals.pulse_size:
        measured["pulse"] = Measurement(np.array([[math.log(size)]]), np.ones(1))
    return measured
