"""From each 4 s block of EEG to the gauges of a calibration."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.inference import Model
from cogrig.core.errors import CogrigError
from cogrig.core.montage import as_named
from cogrig.core.readings import Gauges
from cogrig.core.signals import Floats
from cogrig.dsp.slices import Slices
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.gauges.features import Block, BlockFeatures, feature_shape
from cogrig.estimators.interface import CalibrationParts, Job, Sliced, Slowable

log = logging.getLogger(__name__)

GAUGES = ("verbal", "spatial", "workload")
INPUT_LIMIT = 4.0
LEAST_R2 = 0.5
"""On unseen blocks. Below it, a gauge's calibration has failed."""


class _Gauge:
    """Its model works on a scale from -1 to 1, over the range of the calibration's conditions."""

    def __init__(self, name: str, trained: CalibrationParts, features: int) -> None:
        self._terms = trained.array(f"{name}_terms", None).astype(np.intp)
        self._centre, self._spread = trained.array(f"{name}_inputs", 2, len(self._terms))
        self._model = trained.model(name, len(self._terms), 1)
        conditions = trained.array(f"{name}_conditions", len(trained.manifest.labels))
        self._middle, self._half = map(float, trained.array(f"{name}_scale", 2))
        trained.check(
            0 <= self._terms.min() <= self._terms.max() < features and min(self._half, *self._spread) > 0
        )
        self.conditions = (conditions - self._middle) / self._half
        self.r2 = float(trained.array(f"{name}_r2", 1)[0])

    def position(self, features: Floats) -> float:
        inputs = (features[self._terms] - self._centre) / self._spread
        return float(self._model(np.clip(inputs, -INPUT_LIMIT, INPUT_LIMIT))[0])

    def value(self, position: float) -> float:
        return round(self._middle + self._half * position, 3)


class GaugesEstimator(Sliced, Slowable):
    reading = Gauges
    SLOWED_BY = 2

    def __init__(self, calibration: Calibration | None, models: Mapping[str, Model] | None = None) -> None:
        self._calibration, self._models = calibration, models
        self._blocks = 0

    def rest(self, vitals: Vitals) -> None:
        """Coherence and gain need no baseline."""

    def start(self, vitals: Vitals) -> None:
        trained = CalibrationParts("gauges", self._calibration, self._models)
        self._manifest, bands = trained.manifest, trained.array("bands", None, 2)
        if not trained.models:
            raise CogrigError("The gauges calibration failed: no variable follows the load. Calibrate again.")
        trained.check(set(trained.models) <= set(GAUGES))
        size = math.prod(feature_shape(len(bands), len(self._manifest.montage)))
        self._gauges = {name: _Gauge(name, trained, size) for name in trained.models}
        montage = as_named(self._manifest.montage, [n for s in vitals.streams for n in s.channels])
        self._features = BlockFeatures(vitals, montage, bands)
        if vitals.mains and ((bands[:, 0] <= vitals.mains) & (vitals.mains < bands[:, 1])).any():
            log.warning("The gauges calibration has a band on %d Hz. Train it with --mains.", vitals.mains)
        failed = [name for name, gauge in self._gauges.items() if gauge.r2 < LEAST_R2]
        if failed:
            log.warning("The %s gauge failed on unseen blocks. Do not rely on it.", " and the ".join(failed))
        self._validated = not failed

    def begin(self, t: float, vitals: Vitals) -> Job | None:
        if (work := self._features.begin(vitals)) is None:
            return None
        self._blocks += 1
        return None if self.slowed and self._blocks % self.SLOWED_BY else self._read(t, work)

    def _read(self, t: float, work: Slices[Block]) -> Job:
        block = yield from work
        if block.features is None:
            return Gauges(t, reason=block.problem)
        positions = {name: gauge.position(block.features) for name, gauge in self._gauges.items()}
        distances = np.sum(
            [(gauge.conditions - positions[name]) ** 2 for name, gauge in self._gauges.items()], axis=0
        )
        score = min(max((1 + max(positions.values())) / 2, 0.0), 1.0)
        verbal, spatial, workload = (
            self._gauges[name].value(positions[name]) if name in positions else None for name in GAUGES
        )
        state, cleaned = self._manifest.labels[int(distances.argmin())], round(block.cleaned or 0.0, 3)
        return Gauges(t, state, round(score, 3), verbal, spatial, workload, cleaned, self._validated)
