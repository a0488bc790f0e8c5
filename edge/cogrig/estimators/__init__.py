"""One module per method: vitals in, readings out."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.estimators.cepstral.estimator import CepstralEstimator
from cogrig.estimators.drop.estimator import DropEstimator
from cogrig.estimators.ensemble.arousal import ArousalEstimator
from cogrig.estimators.ensemble.estimator import EnsembleEstimator
from cogrig.estimators.gauges.estimator import GaugesEstimator
from cogrig.estimators.interface import Estimator
from cogrig.estimators.rest_load.estimator import RestLoadEstimator
from cogrig.estimators.workload.estimator import WorkloadEstimator

DEFAULT = "workload"
Makers = dict[str, Callable[[Calibration | None], Sequence[Estimator]]]
ESTIMATORS: Makers = {
    "workload": lambda calibration: [WorkloadEstimator(calibration)],
    "ensemble": lambda calibration: [EnsembleEstimator(calibration), ArousalEstimator()],
    "gauges": lambda calibration: [GaugesEstimator(calibration)],
    "cepstral": lambda calibration: [CepstralEstimator(calibration)],
    "rest_load": lambda _: [RestLoadEstimator()],
    "drop": lambda _: [DropEstimator()],
}
WITHOUT_BASELINE = frozenset({"ensemble", "gauges", "drop"})


def make_estimators(
    names: Sequence[str] = (), calibrations: Sequence[Calibration] = (), makers: Makers = ESTIMATORS
) -> list[Estimator]:
    """The named estimators (or the default), and those that the calibrations were trained for."""
    methods = [calibration.manifest.method for calibration in calibrations]
    if twice := [method for method in methods if methods.count(method) > 1]:
        raise CogrigError(f"Two of the calibrations are for {twice[0]}. Give one for each method.")
    trained = dict(zip(methods, calibrations, strict=True))
    wanted = dict.fromkeys([*(names or [DEFAULT]), *trained])
    for name in wanted:
        if name not in ESTIMATORS:
            raise CogrigError(f"This cogrig has no estimator {name!r}. Choose from: {', '.join(ESTIMATORS)}.")
    return [estimator for name in wanted for estimator in makers[name](trained.get(name))]
