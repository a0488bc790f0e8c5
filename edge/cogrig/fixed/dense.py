"""TFLite's int8 FULLY_CONNECTED, bit for bit as its reference kernels compute it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cogrig.calibration.inference import Int8Model, runtime
from cogrig.errors import CogrigError
from cogrig.fixed.arithmetic import Ints, shift

_PROBES = 32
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


def _parse(content: bytes) -> Dense:
    lite = runtime()
    interpreter = lite.Interpreter(
        model_content=content, experimental_op_resolver_type=lite.OpResolverType.BUILTIN_REF
    )
    interpreter.allocate_tensors()
    (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
    inner = [
        t for t in interpreter.get_tensor_details() if t["index"] not in (source["index"], result["index"])
    ]
    weights, bias = sorted(inner, key=lambda tensor: np.dtype(tensor["dtype"]).itemsize)
    (input_scale, input_zero), (output_scale, output_zero) = source["quantization"], result["quantization"]
    mantissa, exponent = math.frexp(input_scale * weights["quantization"][0] / output_scale)
    multiplier = math.floor(mantissa * 2**31 + 0.5)
    if multiplier == 2**31:
        multiplier, exponent = 2**30, exponent + 1
    in_range = all(_FINEST_STEP <= each <= _COARSEST_STEP for each in (input_scale, output_scale))
    if not (in_range and multiplier and -31 <= exponent <= 30):
        raise ValueError("its scales are out of range")
    matrix, offsets = (interpreter.get_tensor(each["index"]).astype(np.int64) for each in (weights, bias))
    return Dense(
        matrix, offsets, multiplier, 31 - exponent, input_scale, input_zero, output_scale, output_zero
    )


def read_dense(name: str, content: bytes) -> Dense:
    """The layer in a `.tflite` model that has nothing else."""
    model = Int8Model(content)
    try:
        layer = _parse(content)
        # The interpreter does not tell its operators, so a fused activation shows only in what it does.
        probes = np.random.default_rng(0).integers(-128, 128, (_PROBES, model.shape[0]))
        if any(np.abs(layer(each) - model.steps(each)).max() > 1 for each in probes):
            raise ValueError("it computes something else")
    except ValueError:
        raise CogrigError(
            f"The calibration's {name} model is not one plain int8 dense layer, which is all that fixed "
            "point and MicroPython run. Make it with `cogrig-host train`."
        ) from None
    return layer
