"""Once a second: when the baseline may follow drift, and whether a new one is due."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cogrig.calibration.bundle import Manifest
from cogrig.dsp.exertion import Movement
from cogrig.estimators.keeper import Keeper
from cogrig.estimators.workload.expert import Expert
from cogrig.estimators.workload.features import Measurement
from cogrig.readings import Workload

_CALM_S, _CALM = 60.0, 0.45
"""Drift is followed only while the mean score is below this, so a misread moment of load does not count."""
_CALM_IF_PERSONAL = 0.1
"""A wearer's own EEG model scores rest near 0. Much above that is load, even if it is read as low."""
_SETTLED_S = 120.0
"""Before this there is no slow drift to follow, only chance."""
_FRESH_S = 300.0


class Upkeep:
    def __init__(self, manifest: Manifest) -> None:
        self._lowest = manifest.labels[manifest.levels.index(min(manifest.levels))]
        self._mean_score = self._calm = _CALM_IF_PERSONAL if manifest.montage else _CALM
        self.at_ease = True
        """Whether the latest known state was the lowest."""
        self.unlike_calibration = False

    def follow(
        self, reading: Workload, experts: Sequence[Expert], now: Mapping[str, Measurement], movement: Movement
    ) -> None:
        """`now` holds the signals that exertion does not explain."""
        if reading.score is not None:
            self._mean_score += (reading.score - self._mean_score) / _CALM_S
            self.at_ease = reading.state == self._lowest
        resting = (
            reading.state == self._lowest and self._mean_score < self._calm and movement != Movement.RESTLESS
        )
        resting = resting and reading.t > _SETTLED_S
        for expert in experts:
            expert.rest.compare(measurement := now.get(expert.signal))
            if measurement and resting and not expert.rest.far:
                expert.rest.follow(measurement)

    def judge(
        self, t: float, verdicts: Sequence[bool | None], keeper: Keeper[Any], movement: Movement
    ) -> None:
        """Set what is `due`, by whether each signal is far from its rest."""
        # During a walk the cause may be artefact, which no baseline would mend.
        if keeper.provisional or keeper.taking or (any(verdicts) and movement == Movement.ACTIVE):
            return
        if any(verdicts):
            fresh = keeper.renewed_at is not None and t - keeper.renewed_at < _FRESH_S
            keeper.due = "far_from_calibration" if fresh else keeper.due or "far_from_baseline"
        elif self.unlike_calibration:
            keeper.due = "far_from_calibration"
        elif False in verdicts:
            keeper.due = None
