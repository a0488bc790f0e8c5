"""One module per method: vitals in, readings out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from cogrig.calibration.bundle import Calibration
from cogrig.dsp.vitals import Vitals
from cogrig.errors import CogrigError
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.readings import Reading


class Estimator(Protocol):
    def rest(self, vitals: Vitals) -> None:
        """Take one tick of a baseline recording. All of these come before `start`."""

    def start(self, vitals: Vitals) -> None:
        """Meet the rig's streams, and raise CogrigError if they cannot serve."""

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        """Take one tick."""


DEFAULT = "workload"
ESTIMATORS: dict[str, Callable[[Calibration | None], Estimator]] = {
    "workload": WorkloadEstimator,
}


def make_estimators(names: Sequence[str], calibration: Calibration | None) -> list[Estimator]:
    """The named estimators (or the default), and the one that the calibration was trained for."""
    trained = {calibration.manifest.method: calibration} if calibration else {}
    wanted = dict.fromkeys([*(names or [DEFAULT]), *trained])
    for name in wanted:
        if name not in ESTIMATORS:
            raise CogrigError(f"This cogrig has no estimator {name!r}. Choose from: {', '.join(ESTIMATORS)}.")
    return [ESTIMATORS[name](trained.get(name)) for name in wanted]
