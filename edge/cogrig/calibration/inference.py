"""Runs a full-int8 `.tflite` model in LiteRT, or in tflite-runtime where only that is installed."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats

_RUNTIMES = ("ai_edge_litert", "tflite_runtime")
_STEPS = np.arange(-128, 128).astype(np.int8)


class Model(Protocol):
    @property
    def shape(self) -> tuple[int, int]:
        """The number of inputs and of outputs."""

    def __call__(self, inputs: Floats, /) -> Floats: ...


def runtime() -> ModuleType:
    failures = []
    for name in _RUNTIMES:
        try:
            return importlib.import_module(f"{name}.interpreter")
        except ImportError as error:
            failures.append(str(error))
    raise CogrigError(f"No TFLite runtime loads ({'; '.join(failures)}). Run `pip install ai-edge-litert`.")


class Int8Model:
    """Quantises a vector, runs the model, and gives its outputs in real units."""

    def __init__(self, content: bytes) -> None:
        lite = runtime()
        try:
            # The XNNPACK delegate is no faster on models this small, and announces itself on stderr.
            self._interpreter = lite.Interpreter(
                model_content=content,
                num_threads=1,
                experimental_op_resolver_type=lite.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
            )
            self._interpreter.allocate_tensors()
            (source,), (result,) = (
                self._interpreter.get_input_details(),
                self._interpreter.get_output_details(),
            )
            if any(end["dtype"] != np.int8 or end["quantization"][0] <= 0 for end in (source, result)):
                raise ValueError("it is not int8")
        except (ValueError, RuntimeError) as error:
            raise CogrigError(
                f"A model in the calibration does not load ({error}). Train it again."
            ) from None
        self.shape = int(source["shape"].prod()), int(result["shape"].prod())
        self._input, self._output = (self._interpreter.tensor(end["index"]) for end in (source, result))
        scale, zero = source["quantization"]
        self._step, self._offset = np.array(scale, float), np.array(zero + 128.5)
        scale, zero = result["quantization"]
        self._values = (np.roll(_STEPS, 128).astype(float) - zero) * scale
        """Each output step's value. A negative step counts from the end."""

    def steps(self, inputs: NDArray[np.int64]) -> NDArray[np.int64]:
        """From int8 steps to int8 steps."""
        self._input()[...] = inputs
        self._interpreter.invoke()
        outputs: NDArray[np.int64] = self._output().ravel().astype(np.int64)
        return outputs

    def __call__(self, inputs: Floats, /) -> Floats:
        # Looking a step up also saturates it, in half the calls that arithmetic takes.
        self._input()[...] = _STEPS.take((inputs / self._step + self._offset).astype(np.intp), mode="clip")
        self._interpreter.invoke()
        outputs: Floats = self._values.take(self._output().ravel())
        return outputs
