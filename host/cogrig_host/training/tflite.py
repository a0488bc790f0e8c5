"""Writes a dense layer as a full-int8 `.tflite` model, without TensorFlow."""

from __future__ import annotations

from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from cogrig.signals import Floats


def _tensor(name: str, shape: list[int], kind: int, scale: float, buffer: int) -> Any:
    tensor = schema.TensorT()
    tensor.name, tensor.shape, tensor.type, tensor.buffer = name, shape, kind, buffer
    tensor.quantization = schema.QuantizationParametersT()
    tensor.quantization.scale, tensor.quantization.zeroPoint = [scale], [0]
    return tensor


def _buffer(content: bytes) -> Any:
    buffer = schema.BufferT()
    buffer.data = np.frombuffer(content, np.uint8) if content else None
    return buffer


def dense_model(weights: Floats, bias: Floats, input_limit: float, output_limit: float) -> bytes:
    """`weights @ x + bias` for weights (outputs, inputs). Inputs and outputs saturate at their limits."""
    outputs, inputs = weights.shape
    input_scale = float(np.float32(input_limit / 127))
    weight_scale = float(np.float32(max(float(np.abs(weights).max()), 1e-3) / 127))
    int8, int32 = schema.TensorType.INT8, schema.TensorType.INT32

    operator = schema.OperatorT()
    operator.inputs, operator.outputs = [0, 1, 2], [3]
    operator.builtinOptionsType = schema.BuiltinOptions.FullyConnectedOptions
    operator.builtinOptions = schema.FullyConnectedOptionsT()
    code = schema.OperatorCodeT()
    code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.FULLY_CONNECTED
    code.version = 4

    graph = schema.SubGraphT()
    graph.name, graph.inputs, graph.outputs, graph.operators = "main", [0], [3], [operator]
    graph.tensors = [
        _tensor("features", [1, inputs], int8, input_scale, 0),
        _tensor("weights", [outputs, inputs], int8, weight_scale, 1),
        _tensor("bias", [outputs], int32, input_scale * weight_scale, 2),
        _tensor("logits", [1, outputs], int8, output_limit / 127, 0),
    ]
    model = schema.ModelT()
    model.version, model.description, model.operatorCodes, model.subgraphs = 3, "cogrig", [code], [graph]
    model.buffers = [
        _buffer(b""),
        _buffer(np.rint(weights / weight_scale).astype(np.int8).tobytes()),
        _buffer(np.rint(bias / (input_scale * weight_scale)).astype("<i4").tobytes()),
    ]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
