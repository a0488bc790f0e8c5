import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter
from hypothesis import given
from hypothesis import strategies as st

from cogrig.calibration.inference import Int8Model
from cogrig_host.training.methods.interface import FloatModel
from cogrig_host.training.tflite import DenseLayer, dense_model


def test_every_tensor_is_an_integer():
    interpreter = Interpreter(model_content=dense_model([DenseLayer(np.ones((2, 5)), np.zeros(2), 4)], 4))
    assert [t["dtype"] for t in interpreter.get_tensor_details()] == [np.int8, np.int8, np.int32, np.int8]


@given(st.integers(0, 999), st.integers(1, 230), st.integers(2, 6))
def test_the_model_is_the_float_layer_within_a_few_steps(seed, inputs, outputs):
    random = np.random.default_rng(seed)
    weights, bias = (
        random.standard_normal((outputs, inputs)) / np.sqrt(inputs),
        random.standard_normal(outputs),
    )
    x = random.uniform(-2, 2, inputs)
    expected = np.clip(weights @ x + bias, -4, 4)
    assert Int8Model(dense_model([DenseLayer(weights, bias, 4)], 4))(x) == pytest.approx(
        expected, abs=3 * 4 / 127
    )


def test_a_huge_input_saturates_and_does_not_wrap():
    model = Int8Model(dense_model([DenseLayer(np.array([[0.5], [-2]]), np.zeros(2), 4)], 4))
    assert model(np.array([1e9])) == pytest.approx([2, -4], abs=0.04)


@given(st.integers(0, 999))
def test_a_hidden_layer_is_rectified_and_the_model_can_be_read_back(seed):
    random = np.random.default_rng(seed)
    first, second = random.normal(0, 0.2, (12, 20)), random.normal(0, 0.3, (2, 12))
    biases, x = (random.normal(0, 0.3, 12), random.normal(0, 0.3, 2)), random.uniform(-1.5, 1.5, 20)
    content = dense_model([DenseLayer(first, biases[0], 5), DenseLayer(second, biases[1], 4)], 4)
    expected = np.clip(second @ np.maximum(first @ x + biases[0], 0) + biases[1], -4, 4)
    assert Int8Model(content)(x) == pytest.approx(expected, abs=0.1)
    assert FloatModel.read(content)(x) == pytest.approx(expected, abs=0.05)
