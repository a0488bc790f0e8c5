"""What `train` and `evaluate` ask of a method, and what the methods have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from msgspec import UNSET, UnsetType

from cogrig.calibration.bundle import Calibration, Manifest, parse_calibration
from cogrig.calibration.decision_rule import DecisionRule
from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats
from cogrig.estimators.fixed.dense import read_network
from cogrig.estimators.interface import Estimator
from cogrig_host.training.segments import Segment
from cogrig_host.training.tflite import DenseLayer, dense_model


@dataclass(frozen=True, eq=False)
class FloatModel:
    """A dense layer as it is before quantization, after any `hidden` ones. All saturate at their limits."""

    weights: Floats
    bias: Floats
    input_limit: float
    output_limit: float
    hidden: tuple[DenseLayer, ...] = ()

    @classmethod
    def read(cls, content: bytes) -> FloatModel:
        """From a `.tflite` model that `to_int8` wrote."""
        layers = read_network("starting", content).layers
        *hidden, last = (
            DenseLayer(
                each.weights
                * (step := each.multiplier / 2**each.drop * each.output_scale)
                / each.input_scale,
                each.bias * step,
                each.output_scale * (127 - each.output_zero),
            )
            for each in layers
        )
        return cls(last.weights, last.bias, 127 * layers[0].input_scale, last.limit, tuple(hidden))

    @property
    def shape(self) -> tuple[int, int]:
        return (self.hidden[0].weights if self.hidden else self.weights).shape[1], self.weights.shape[0]

    def __call__(self, inputs: Floats, /) -> Floats:
        values = np.minimum(np.maximum(inputs, -self.input_limit), self.input_limit)
        for weights, bias, limit in self.hidden:
            values = np.minimum(np.maximum(weights @ values + bias, 0), limit)
        return np.minimum(
            np.maximum(self.weights @ values + self.bias, -self.output_limit), self.output_limit
        )

    def for_levels(self, levels: Sequence[float]) -> FloatModel:
        """Its log-odds of the highest label against the lowest, spread over labels at these levels."""
        direction = np.array(levels) - 0.5
        weights, bias = self.weights[-1] - self.weights[0], self.bias[-1] - self.bias[0]
        return replace(self, weights=np.outer(direction, weights), bias=direction * bias)

    def to_int8(self) -> bytes:
        last = DenseLayer(self.weights, self.bias, self.output_limit)
        return dense_model([*self.hidden, last], self.input_limit)


@dataclass(frozen=True, eq=False)
class Fitted:
    calibration: Calibration
    rivals: Mapping[str, Callable[[], Estimator]]
    """What `evaluate` scores beside the calibration. `float` is the same before quantization."""
    findings: Sequence[Any] = ()
    """For the method's own report, if it has one."""
    warnings: Sequence[str] = ()
    measured: Mapping[Segment, Any] | None = None
    """What `train` measured, so that testing need not do it again."""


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
    decision: DecisionRule | UnsetType = UNSET,
) -> Calibration:
    wearers = {segment.wearer for segment in segments}
    manifest = Manifest(
        version=2 if decision else 1,
        method=method,
        labels=tuple(levels),
        levels=tuple(levels.values()),
        wearer=(wearers.pop() or None) if len(wearers) == 1 else None,
        montage=montage,
        decision=decision,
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
