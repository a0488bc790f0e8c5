"""What `train` and `evaluate` ask of a method, and what the methods have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cogrig.calibration.bundle import Calibration, Manifest, parse_calibration
from cogrig.errors import CogrigError
from cogrig.estimators.contract import Estimator
from cogrig.signals import Floats
from cogrig_host.training.segments import Segment
from cogrig_host.training.tflite import dense_model


@dataclass(frozen=True, eq=False)
class FloatModel:
    """A dense layer as it is before quantization. Inputs and outputs saturate at their limits."""

    weights: Floats
    bias: Floats
    input_limit: float
    output_limit: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.weights.shape[1], self.weights.shape[0]

    def __call__(self, inputs: Floats, /) -> Floats:
        outputs = (
            self.weights @ np.minimum(np.maximum(inputs, -self.input_limit), self.input_limit) + self.bias
        )
        return np.minimum(np.maximum(outputs, -self.output_limit), self.output_limit)

    def to_int8(self) -> bytes:
        return dense_model(self.weights, self.bias, self.input_limit, self.output_limit)


@dataclass(frozen=True, eq=False)
class Fitted:
    calibration: Calibration
    rivals: Mapping[str, Callable[[], Estimator]]
    """What `evaluate` scores beside the calibration. `float` is the same before quantization."""
    findings: Sequence[Any] = ()
    """For the method's own report, if it has one."""


class Fit(Protocol):
    def __call__(
        self,
        measured: Sequence[Any],
        levels: Mapping[str, float],
        start_from: Calibration | None,
        general: bool,
    ) -> Fitted: ...


@dataclass(frozen=True)
class Method:
    measure: Callable[[Segment], Any]
    """The slow part, which runs in parallel."""
    fit: Fit


def calibration_of(
    method: str,
    segments: Sequence[Segment],
    levels: Mapping[str, float],
    montage: tuple[str, ...],
    models: Mapping[str, FloatModel],
    arrays: Mapping[str, Floats],
) -> Calibration:
    wearers = {segment.wearer for segment in segments}
    manifest = Manifest(
        method=method,
        labels=tuple(levels),
        levels=tuple(levels.values()),
        wearer=(wearers.pop() or None) if len(wearers) == 1 else None,
        montage=montage,
    )
    # The round trip gives the arrays the precision that they have on the node.
    quantized = {name: model.to_int8() for name, model in models.items()}
    return parse_calibration(Calibration(manifest, quantized, arrays).to_bytes())


def one_montage(montages: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    if odd := sorted(set().union(*montages) - set(montages[0]).intersection(*montages)):
        raise CogrigError(
            f"Some of the recordings lack {', '.join(odd)}. Choose shared channels with --only."
        )
    return montages[0]


def require(count: int, least: int, label: str, what: str) -> None:
    if count < least:
        raise CogrigError(
            f"Label {label!r} has {count} usable {what}, and needs {least}: it is too short, or a channel is "
            "flat, missing or noisy. Record more, or leave that channel out with --only."
        )
