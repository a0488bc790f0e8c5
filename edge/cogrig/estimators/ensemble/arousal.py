"""Arousal from inter-beat intervals: how much shorter and steadier they are than at rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cogrig.dsp.vitals import Vitals
from cogrig.errors import Unfit
from cogrig.estimators.contract import BASELINE_S, unusable_baseline
from cogrig.readings import Arousal
from cogrig.signals import Floats

_LEAST_REST_S = 10
_LEAST_SPREAD = np.array([0.02, 0.15])
"""A minute of rest can be steadier than a wearer ever is again."""


def _measure(vitals: Vitals) -> Floats | None:
    """The logarithms of the mean interval and of its RMSSD."""
    heart = vitals.heart
    if heart is None or heart.rmssd is None:
        return None
    return np.array([math.log(60 / heart.bpm), math.log(heart.rmssd + 0.003)])


class ArousalEstimator:
    reading = Arousal

    def __init__(self) -> None:
        self._rest: list[Floats] = []
        self._rested = False
        self._reference: tuple[Floats, Floats] | None = None

    def rest(self, vitals: Vitals) -> None:
        self._rested = True
        if vitals.t.is_integer() and (now := _measure(vitals)) is not None:
            self._rest.append(now)

    def start(self, vitals: Vitals) -> None:
        if not any(s.kind in ("ecg", "pulse") or s.rate is None for s in vitals.streams):
            needs = "ECG, a pulse wave or beat-by-beat RR intervals"
            raise Unfit(f"arousal needs {needs}, and the input has none.", needs=needs)
        if self._rested and not self._take_baseline():
            raise unusable_baseline("arousal", f"{_LEAST_REST_S} s of steady heartbeat")

    def _take_baseline(self) -> bool:
        if len(self._rest) >= _LEAST_REST_S:
            self._reference = (
                np.mean(self._rest, axis=0),
                np.maximum(np.std(self._rest, axis=0), _LEAST_SPREAD),
            )
        return self._reference is not None

    def update(self, t: float, vitals: Vitals) -> Sequence[Arousal]:
        if not t.is_integer():
            return ()
        if self._reference is None:
            self.rest(vitals)
            if t >= BASELINE_S:
                self._take_baseline()
            return (Arousal(t, reason="no_baseline"),)
        if (now := _measure(vitals)) is None:
            return (Arousal(t, reason="no_steady_beat"),)
        level = float(((self._reference[0] - now) / self._reference[1]).mean())
        return (Arousal(t, round(level, 2), round(1000 * math.exp(now[0]), 1)),)
