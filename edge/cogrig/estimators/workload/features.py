"""What `workload` measures each tick, in floats.

Every signal is a table of named rows. EEG has a row per channel and a column per band; the others
have a row per measure.
"""

from __future__ import annotations

import math
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cogrig.calibration.decision_rule import Signal
from cogrig.dsp.heart.rate import HeartState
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


@lru_cache(maxsize=1)
def _heart(heart: HeartState) -> Measurement:
    """The very same object from one beat to the next, which tells an expert that nothing is new."""
    rows = [[RATE_FACTOR * math.log(heart.bpm)], [math.log((heart.rmssd or 0) + RMSSD_FLOOR_S)]]
    return Measurement(np.array(rows), np.array([heart.quality, 0 if heart.rmssd is None else heart.quality]))


def measure(vitals: Vitals, signals: Container[str] = SIGNALS) -> dict[str, Measurement]:
    """Those of the signals that are there now. EEG is there in a blink too, though it may not be `usable`."""
    measured = {}
    if "eeg" in signals:
        power, shares, contact, blinking = vitals.eeg_now
        if (usable := bool(np.count_nonzero(shares))) or np.count_nonzero(contact):
            measured["eeg"] = Measurement(np.log(power + _LEAST_POWER), shares, contact, blinking, usable)
    if "heart" in signals and (heart := vitals.heart):
        measured["heart"] = _heart(heart)
    if "skin" in signals and (skin := vitals.skin):
        rows = [[math.log(skin.tonic)], [math.log(skin.activity + SKIN_ACTIVITY_FLOOR)]]
        measured["skin"] = Measurement(np.array(rows), _WHOLE)
    if "pulse" in signals and (size := vitals.pulse_size):
        measured["pulse"] = Measurement(np.array([[math.log(size)]]), np.ones(1))
    return measured
