"""Chains of TFLite's int8 FULLY_CONNECTED, bit for bit as its reference kernels compute them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cogrig.calibration.inference import Int8Model, runtime
from cogrig.core.errors import CogrigError
from cogrig.estimators.fixed.arithmetic import Ints, Q, constant, shift

_PROBES = 32
_STEP_Q = 32
_FINEST_STEP, _COARSEST_STEP = 2.0**-12, 2.0**-3
"""Scales of inputs and outputs for which the Q formats around the layer hold. Training stays inside them."""


@dataclass(frozen=True, eq=False)
class Dense:
    weights: Ints
    """(outputs, inputs)"""
    bias: Ints
    multiplier: int
    drop: int
    """A sum times `multiplier`, less this many bits, is in output steps."""
    input_scale: float
    input_zero: int
    output_scale: float
    output_zero: int

    def sums(self, steps: Ints) -> Ints:
        sums: Ints = self.weights @ (steps - self.input_zero) + self.bias
        return sums

    def __call__(self, steps: Ints, round_twice: bool = False) -> Ints:
        """From int8 steps to int8 steps. LiteRT rounds once; TFLite Micro and tflite-runtime round twice."""
        product = self.sums(steps) * self.multiplier
        if round_twice and self.drop > 31:
            high = shift(product, 31)
            scaled = np.sign(high) * shift(np.abs(high), self.drop - 31)
        else:
            scaled = shift(product, self.drop)
        return np.minimum(np.maximum(scaled + self.output_zero, -128), 127)


class Network:
    """A hidden layer's zero is its lowest step, so that saturation is its rectifier."""

    def __init__(self, layers: list[Dense]) -> None:
        self.layers = layers
        self._steps_per_unit = constant(1 / layers[0].input_scale)
        self._logit_per_step = constant(layers[-1].output_scale, _STEP_Q)

    def input_steps(self, inputs: Ints) -> Ints:
        """From Q16 to int8."""
        return np.clip(shift(inputs * self._steps_per_unit, 2 * Q) + self.layers[0].input_zero, -128, 127)

    def steps(self, steps: Ints, round_twice: bool = False) -> Ints:
        for layer in self.layers:
            steps = layer(steps, round_twice)
        return steps

    def __call__(self, inputs: Ints) -> Ints:
        """From Q16 to Q16."""
        answer = self.steps(self.input_steps(inputs)) - self.layers[-1].output_zero
        return shift(answer * self._logit_per_step, _STEP_Q - Q)


def _layer(interpreter: Any, source: Any, weights: Any, bias: Any, result: Any) -> Dense:
    (input_scale, input_zero), (output_scale, output_zero) = source["quantization"], result["quantization"]
    if not all(_FINEST_STEP <= each <= _COARSEST_STEP for each in (input_scale, output_scale)):
        raise ValueError("its scales are out of range")
    mantissa, exponent = math.frexp(input_scale * weights["quantization"][0] / output_scale)
    multiplier = math.floor(mantissa * 2**31 + 0.5)
    if multiplier == 2**31:
        multiplier, exponent = 2**30, exponent + 1
    if not (multiplier and -31 <= exponent <= 30):
        raise ValueError("its scales are out of range")
    matrix, offsets = (interpreter.get_tensor(each["index"]).astype(np.int64) for each in (weights, bias))
    return Dense(
        matrix, offsets, multiplier, 31 - exponent, input_scale, input_zero, output_scale, output_zero
    )


def _parse(content: bytes) -> Network:
    """The tensors are the input, and then each layer's weights, bias and output."""
    lite = runtime()
    interpreter = lite.Interpreter(
        model_content=content, experimental_op_resolver_type=lite.OpResolverType.BUILTIN_REF
    )
    interpreter.allocate_tensors()
    tensors = interpreter.get_tensor_details()
    if len(tensors) < 4 or len(tensors) % 3 != 1:
        raise ValueError("it has other tensors")
    return Network([_layer(interpreter, *tensors[i : i + 4]) for i in range(0, len(tensors) - 1, 3)])


def read_network(name: str, content: bytes) -> Network:
    """The dense layers in a `.tflite` model that has nothing else."""
    model = Int8Model(content)
    try:
        network = _parse(content)
        # The interpreter does not tell its operators, so a fused activation shows only in what it does.
        probes = np.random.default_rng(0).integers(-128, 128, (_PROBES, model.shape[0]))
        if any(
            np.abs(network.steps(each) - model.steps(each)).max() > len(network.layers) for each in probes
        ):
            raise ValueError("it computes something else")
    except ValueError:
        raise CogrigError(
            f"The calibration's {name} model is not a chain of plain int8 dense layers, which is all that "
            "fixed point and MicroPython run. Make it with `cogrig-host train`."
        ) from None
    return network
