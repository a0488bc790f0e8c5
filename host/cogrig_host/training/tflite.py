"""Writes dense layers as a full-int8 `.tflite` model, without TensorFlow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from cogrig.core.signals import Floats


class DenseLayer(NamedTuple):
    weights: Floats
    """(outputs, inputs)"""
    bias: Floats
    limit: float
    """Where the outputs saturate."""


def _tensor(name: str, shape: list[int], kind: int, scale: float, buffer: int = 0, zero: int = 0) -> Any:
    tensor = schema.TensorT()
    tensor.name, tensor.shape, tensor.type, tensor.buffer = name, shape, kind, buffer
    tensor.quantization = schema.QuantizationParametersT()
    tensor.quantization.scale, tensor.quantization.zeroPoint = [scale], [zero]
    return tensor


def _buffer(content: bytes) -> Any:
    buffer = schema.BufferT()
    buffer.data = np.frombuffer(content, np.uint8) if content else None
    return buffer


def _operator(source: int, rectified: bool) -> Any:
    operator = schema.OperatorT()
    operator.inputs, operator.outputs = [source, source + 1, source + 2], [source + 3]
    operator.builtinOptionsType = schema.BuiltinOptions.FullyConnectedOptions
    operator.builtinOptions = schema.FullyConnectedOptionsT()
    if rectified:
        operator.builtinOptions.fusedActivationFunction = schema.ActivationFunctionType.RELU
    return operator


def dense_model(layers: Sequence[DenseLayer], input_limit: float) -> bytes:
    """Each layer but the last is rectified. The inputs saturate at their limit."""
    int8, int32 = schema.TensorType.INT8, schema.TensorType.INT32
    scale = float(np.float32(input_limit / 127))
    graph, model = schema.SubGraphT(), schema.ModelT()
    graph.name, graph.inputs, graph.outputs, graph.operators = "main", [0], [3 * len(layers)], []
    graph.tensors, model.buffers = (
        [_tensor("features", [1, layers[0].weights.shape[1]], int8, scale)],
        [_buffer(b"")],
    )
    for i, (weights, bias, limit) in enumerate(layers):
        is_hidden, prefix = i < len(layers) - 1, f"hidden_{i}_" * (i < len(layers) - 1)
        weight_scale = float(np.float32(max(float(np.abs(weights).max()), 1e-3) / 127))
        bias_scale, scale = scale * weight_scale, float(np.float32(limit / (255 if is_hidden else 127)))
        graph.operators.append(_operator(3 * i, is_hidden))
        graph.tensors += [
            _tensor(f"{prefix}weights", list(weights.shape), int8, weight_scale, 2 * i + 1),
            _tensor(f"{prefix}bias", [len(bias)], int32, bias_scale, 2 * i + 2),
            _tensor(
                f"{prefix}outputs" if is_hidden else "logits",
                [1, len(bias)],
                int8,
                scale,
                zero=-128 * is_hidden,
            ),
        ]
        model.buffers += [
            _buffer(np.rint(weights / weight_scale).astype(np.int8).tobytes()),
            _buffer(np.rint(bias / bias_scale).astype("<i4").tobytes()),
        ]
    code = schema.OperatorCodeT()
    code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.FULLY_CONNECTED
    code.version = 4
    model.version, model.description, model.operatorCodes, model.subgraphs = 3, "cogrig", [code], [graph]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
