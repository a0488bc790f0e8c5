"""From one EEG channel to the load of each second."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from cogrig.dsp.vitals import Vitals
from cogrig.estimators.contract import BASELINE_S, PerInput, unusable_baseline
from cogrig.estimators.rest_load import measures
from cogrig.estimators.rest_load.windows import Rhythms, Second, Seconds
from cogrig.readings import RestLoad

LEAST_REST_S = 10
_RECENT_S = 60
_LONGEST_REST_S = 600


class RestLoadEstimator:
    reading = RestLoad

    def __init__(self) -> None:
        self._resting = PerInput(Seconds)
        self._rest: deque[tuple[str, Second]] = deque(maxlen=_LONGEST_REST_S)
        self._recent: deque[Second] = deque(maxlen=_RECENT_S)
        self._reference: Rhythms | None = None
        self._skin_agrees: bool | None = None

    def rest(self, vitals: Vitals) -> None:
        if (seconds := self._resting.of(vitals)) and (second := seconds.update(vitals)):
            self._rest.append((seconds.channel, second))

    def start(self, vitals: Vitals) -> None:
        self._seconds = Seconds(vitals)
        if self._resting.used and not self._take_baseline():
            raise unusable_baseline("rest_load", f"{LEAST_REST_S} s of clean {self._seconds.channel}")

    def _take_baseline(self) -> bool:
        rest = [second for channel, second in self._rest if channel == self._seconds.channel]
        if len(measures.usable(rest)) >= LEAST_REST_S:
            self._reference = measures.most_inactive(rest)[1]
            self._skin_agrees = measures.lag_agrees(measures.skin_lag(rest))
        return self._reference is not None

    def update(self, t: float, vitals: Vitals) -> Sequence[RestLoad]:
        if (second := self._seconds.update(vitals)) is None:
            return ()
        self._recent.append(second)
        now, reference, channel = second.rhythms, self._reference, self._seconds.channel
        if reference is None:
            self._rest.append((channel, second))
            if t >= BASELINE_S:
                self._take_baseline()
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
            skin_agrees=self._skin_agrees,
            channel=channel,
            reason=second.trouble or (None if reference else "no_baseline"),
        )
        return (reading,)
