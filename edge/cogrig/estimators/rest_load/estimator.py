"""From one EEG channel to the load of each second."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from cogrig.baseline.estimator_baseline import EstimatorBaseline, Reference
from cogrig.core.readings import RestLoad
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.interface import PerInput, unusable_baseline
from cogrig.estimators.rest_load import measures
from cogrig.estimators.rest_load.windows import Rhythms, Second, Seconds

LEAST_REST_S = 10
_RECENT_S = 60


def _summarise(seconds: Sequence[tuple[str, Second]]) -> Reference:
    """For each channel, the rhythms of its most inactive second, and whether the skin agrees with that."""
    reference = {}
    for channel in dict.fromkeys(channel for channel, _ in seconds):
        rest = [second for each, second in seconds if each == channel]
        if len(measures.usable(rest)) >= LEAST_REST_S:
            reference[channel] = np.array(measures.most_inactive(rest)[1])
            if (agrees := measures.lag_agrees(measures.skin_lag(rest))) is not None:
                reference[f"{channel}/skin"] = np.array([float(agrees)])
    return reference


def _resting(channel: str, second: Second | None, vitals: Vitals) -> list[tuple[str, Second]]:
    """Nothing from a walk, since the baseline is one second, which leftover artefact could choose."""
    return [(channel, second)] if second and not vitals.exertion.gait else []


class RestLoadEstimator:
    reading = RestLoad

    def __init__(self) -> None:
        self._resting = PerInput(Seconds)
        self._recent: deque[Second] = deque(maxlen=_RECENT_S)
        self.baseline = EstimatorBaseline(_summarise)

    def rest(self, vitals: Vitals) -> None:
        second = seconds.update(vitals) if (seconds := self._resting.of(vitals)) else None
        self.baseline.give(
            vitals.exertion.movement, _resting(seconds.channel, second, vitals) if seconds else []
        )

    def start(self, vitals: Vitals) -> None:
        self._seconds = Seconds(vitals)
        self._recent.clear()
        self.baseline.settle()
        if self._resting.used and self._seconds.channel not in self.baseline.reference:
            raise unusable_baseline("rest_load", f"{LEAST_REST_S} s of clean {self._seconds.channel}")

    def update(self, t: float, vitals: Vitals) -> Sequence[RestLoad]:
        second, channel, rest = self._seconds.update(vitals), self._seconds.channel, self.baseline.reference
        if second:
            self._recent.append(second)
        if self.baseline.taking:
            usable = bool(self._recent and self._recent[-1].rhythms)
            self.baseline.offer(t, vitals.exertion.movement, _resting(channel, second, vitals), usable)
        if second is None:
            return ()
        now, reference = second.rhythms, Rhythms(*rest[channel].tolist()) if channel in rest else None
        agrees = self.baseline.reference.get(f"{channel}/skin")
        inactivity = measures.inactivity(self._recent) if now else None
        tonic, phasic = (
            None if math.isnan(p) else round(p, 6) for p in measures.skin_power(self._recent)[-1].tolist()
        )
        reading = RestLoad(
            t,
            load=round(measures.load(now, reference), 2) if now and reference else None,
            load_claim6=round(measures.load_claim6(now, reference), 2) if now and reference else None,
            inactive=now.inactive if now else None,
            activity=None if inactivity is None else round(100 - inactivity, 1),
            inactivity=None if inactivity is None else round(inactivity, 1),
            tonic_power=tonic,
            phasic_power=phasic,
            skin_agrees=None if agrees is None else bool(agrees[0]),
            channel=channel,
            reason=second.problem or (None if reference else "no_baseline"),
        )
        return (reading,)
