"""Arousal from inter-beat intervals: how much shorter and steadier they are than at rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cogrig.baseline.estimator_baseline import EstimatorBaseline, Reference, offer_heart
from cogrig.core.errors import Unfit
from cogrig.core.readings import Arousal
from cogrig.core.signals import Floats
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.interface import unusable_baseline

_LEAST_REST_S = 10
_LEAST_SPREAD = np.array([0.02, 0.15])
"""A minute of rest can be steadier than a wearer ever is again."""


def _measure(vitals: Vitals) -> Floats | None:
    """The logarithms of the mean interval and of its RMSSD."""
    heart = vitals.heart
    if heart is None or heart.rmssd is None:
        return None
    return np.array([math.log(60 / heart.bpm), math.log(heart.rmssd + 0.003)])


def _resting(vitals: Vitals) -> list[Floats]:
    now = _measure(vitals) if vitals.t.is_integer() and not vitals.exertion.explains_heart else None
    return [] if now is None else [now]


def _summarise(seconds: Sequence[Floats]) -> Reference:
    if len(seconds) < _LEAST_REST_S:
        return {}
    return {"mean": np.mean(seconds, axis=0), "spread": np.maximum(np.std(seconds, axis=0), _LEAST_SPREAD)}


class ArousalEstimator:
    reading = Arousal

    def __init__(self) -> None:
        self.baseline = EstimatorBaseline(_summarise)

    def rest(self, vitals: Vitals) -> None:
        self.baseline.give(vitals.exertion.movement, _resting(vitals))

    def start(self, vitals: Vitals) -> None:
        if not any(s.kind in ("ecg", "pulse") or s.rate is None for s in vitals.streams):
            needs = "ECG, a pulse wave or beat-by-beat RR intervals"
            raise Unfit(f"arousal needs {needs}, and the input has none.", needs=needs)
        if not self.baseline.settle():
            raise unusable_baseline("arousal", f"{_LEAST_REST_S} s of steady heartbeat")

    def update(self, t: float, vitals: Vitals) -> Sequence[Arousal]:
        rest = self.baseline.reference
        if self.baseline.taking:
            offer_heart(self.baseline, vitals, _resting(vitals), _measure(vitals) is not None)
        if not t.is_integer():
            return ()
        if not rest:
            return (Arousal(t, reason="no_baseline"),)
        if vitals.exertion.explains_heart:
            return (Arousal(t, reason="exertion"),)
        if (now := _measure(vitals)) is None:
            return (Arousal(t, reason="no_steady_beat"),)
        level = float(((rest["mean"] - now) / rest["spread"]).mean())
        return (Arousal(t, round(level, 2), round(1000 * math.exp(now[0]), 1)),)
