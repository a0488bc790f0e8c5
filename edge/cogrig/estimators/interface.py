"""What the engine asks of an estimator, and the parts that estimators have in common."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Generic, Protocol, TypeVar

from msgspec import UNSET, UnsetType

from cogrig.calibration.bundle import Calibration, Manifest
from cogrig.calibration.inference import Int8Model, Model
from cogrig.core.errors import CogrigError, Unfit
from cogrig.core.readings import Estimate, Reading
from cogrig.core.signals import Floats
from cogrig.dsp.slices import Slices, finish
from cogrig.dsp.vitals import Vitals

Features = TypeVar("Features")
Job = Slices[Reading]


class Estimator(Protocol):
    @property
    def reading(self) -> type[Estimate]:
        """What it publishes."""

    def rest(self, vitals: Vitals) -> None:
        """Take one tick of a baseline recording. All of these come before `start`."""

    def start(self, vitals: Vitals) -> None:
        """Meet the rig's streams, and raise Unfit if they cannot serve. It is called again after a pause."""

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        """Take one tick."""


class Slowable:
    """An estimator that makes only one in `SLOWED_BY` of its readings while it is `slowed`."""

    SLOWED_BY: ClassVar[int]
    slowed = False


class Sliced:
    """An estimator whose readings take long enough to hold up a tick."""

    def begin(self, t: float, vitals: Vitals) -> Job | None:
        """Take one tick, as `update` does. The job needs nothing of later ticks, and may run between them."""
        raise NotImplementedError

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        return (finish(job),) if (job := self.begin(t, vitals)) else ()


class Idle:
    """Stands in for an estimator that cannot run, and says once a second what it needs."""

    def __init__(self, reading: type[Estimate], reason: str, needs: str | UnsetType = UNSET) -> None:
        self.reading, self._reason, self._needs = reading, reason, needs

    def update(self, t: float, vitals: Vitals) -> Sequence[Reading]:
        return [self.reading(t, reason=self._reason, needs=self._needs)] if t.is_integer() else ()


class PerInput(Generic[Features]):
    """Keeps one feature extractor for each baseline recording; None for one that lacks the channels."""

    def __init__(self, make: Callable[[Vitals], Features]) -> None:
        self._make = make
        self._vitals: Vitals | None = None
        self._features: Features | None = None

    @property
    def used(self) -> bool:
        return self._vitals is not None

    def of(self, vitals: Vitals) -> Features | None:
        if vitals is not self._vitals:
            self._vitals = vitals
            try:
                self._features = self._make(vitals)
            except Unfit:
                self._features = None
        return self._features


def unusable_baseline(method: str, needs: str) -> Unfit:
    return Unfit(
        f"The baseline has less than the {needs} that {method} needs. "
        "Record the same sensors at rest, with the electrodes on.",
        "no_baseline",
        f"a baseline with {needs}",
    )


class CalibrationParts:
    """A calibration's parts, checked as they are taken, so that a misfit fails at the start."""

    def __init__(
        self, method: str, calibration: Calibration | None, models: Mapping[str, Model] | None
    ) -> None:
        """`models` stand in for the calibration's int8 ones, to measure what quantization costs."""
        if calibration is None:
            raise Unfit(
                f"{method} needs a calibration. Make one with `cogrig-host train --method {method}`.",
                "no_calibration",
                "a calibration",
            )
        self.manifest, self._arrays = calibration.manifest, calibration.arrays
        self.models = models or {name: Int8Model(content) for name, content in calibration.models.items()}

    def check(self, fits: object) -> None:
        if not fits:
            raise CogrigError(
                f"The {self.manifest.method} calibration's models do not fit its manifest. Train it again."
            )

    def array(self, name: str, *shape: int | None) -> Floats:
        """None in `shape` stands for any length above 0."""
        self.check(name in self._arrays and self._arrays[name].ndim == len(shape) and self._arrays[name].size)
        self.check(
            all(wanted in (None, n) for wanted, n in zip(shape, self._arrays[name].shape, strict=True))
        )
        return self._arrays[name]

    def model(self, name: str, inputs: int, outputs: int | None = None) -> Model:
        self.check(name in self.models and self.models[name].shape[0] == inputs)
        self.check(outputs in (None, self.models[name].shape[1]))
        return self.models[name]


def decide(manifest: Manifest, logits: list[float]) -> tuple[str, float]:
    """The likeliest label, and the labels' levels averaged by their odds."""
    best = max(logits)
    odds = [math.exp(logit - best) for logit in logits]
    score = sum(map(operator.mul, manifest.levels, odds)) / sum(odds)
    return manifest.labels[logits.index(best)], round(score, 3)
