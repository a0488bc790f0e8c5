"""The methods that are trained."""

from __future__ import annotations

from cogrig.core.errors import CogrigError
from cogrig.estimators import ESTIMATORS
from cogrig_host.training.blocks import measure_segment
from cogrig_host.training.methods import cepstral, ensemble, gauges, workload
from cogrig_host.training.methods.interface import Method

METHODS = {
    "workload": Method(measure_segment, workload.fit),
    "ensemble": Method(ensemble.measure, ensemble.fit),
    "gauges": Method(gauges.measure, gauges.fit),
    "cepstral": Method(cepstral.measure, cepstral.fit),
}


def method_named(name: str) -> Method:
    if name in METHODS:
        return METHODS[name]
    if name in ESTIMATORS:
        raise CogrigError(f"{name} is not trained. Run it with `cogrig replay --estimators {name}`.")
    raise CogrigError(f"There is no method {name!r}. Choose from: {', '.join(METHODS)}.")
