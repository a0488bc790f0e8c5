import warnings

import flatbuffers
import numpy as np
import pytest
from ai_edge_litert import interpreter as lite
from ai_edge_litert import schema_py_generated as schema

from cogrig.core.errors import CogrigError
from cogrig.estimators.fixed.dense import read_network
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.tflite import DenseLayer, dense_model
from tests.conftest import lacking


def changed(content, change):
    model, builder = schema.ModelT.InitFromPackedBuf(content), flatbuffers.Builder()
    change(model.subgraphs[0])
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def off_centre(graph):
    graph.tensors[0].quantization.zeroPoint, graph.tensors[3].quantization.zeroPoint = [-9], [21]


@pytest.fixture(scope="module")
def models():
    chance = np.random.default_rng(0)
    made = [
        dense_model([DenseLayer(size * chance.standard_normal((3, n)), chance.standard_normal(3), 4)], 4)
        for n, size in ((1, 200), (2, 3), (28, 0.3), (133, 0.05))
    ]
    return [*shipped_calibration().models.values(), *made, changed(made[2], off_centre)]


def inputs(network):
    chance, size = np.random.default_rng(1), network.layers[0].weights.shape[1]
    spreads = np.repeat([2, 20, 128], 700)[:, None]
    return [
        *chance.integers(-spreads, spreads, (len(spreads), size)),
        np.full(size, 127),
        np.full(size, -128),
    ]


def test_the_layer_is_bit_exact_with_litert_reference_kernels(models):
    for content in models:
        network = read_network("any", content)
        theirs = lite.Interpreter(
            model_content=content, experimental_op_resolver_type=lite.OpResolverType.BUILTIN_REF
        )
        theirs.allocate_tensors()
        for steps in inputs(network):
            theirs.set_tensor(0, steps[None].astype(np.int8))
            theirs.invoke()
            assert network.steps(steps).tolist() == theirs.get_tensor(3 * len(network.layers))[0].tolist()


def test_rounded_twice_it_is_bit_exact_with_tflite_micro(models):
    try:
        with warnings.catch_warnings(action="ignore"):
            from tflite_micro.python.tflite_micro import runtime
    except ImportError:
        lacking("needs tflite-micro, which has wheels only for x86-64 Linux")
    roundings_differ = False
    for content in models:
        network, theirs = read_network("any", content), runtime.Interpreter.from_bytes(content)
        for steps in inputs(network):
            theirs.set_input(steps[None].astype(np.int8), 0)
            theirs.invoke()
            assert network.steps(steps, round_twice=True).tolist() == theirs.get_output(0)[0].tolist()
            roundings_differ |= network.steps(steps).tolist() != theirs.get_output(0)[0].tolist()
    assert roundings_differ


def test_a_model_that_does_more_than_a_dense_layer_is_refused(models):
    def rectify(graph):
        graph.operators[-1].builtinOptions.fusedActivationFunction = schema.ActivationFunctionType.RELU

    with pytest.raises(CogrigError, match="eeg model is not a chain of plain int8 dense layers"):
        read_network("eeg", changed(models[0], rectify))
