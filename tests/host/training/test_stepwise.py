import numpy as np
import pytest
from scipy import stats

from cogrig_host.training.stepwise import stepwise


def test_it_finds_the_true_variables_among_many():
    random = np.random.default_rng(0)
    inputs = random.standard_normal((375, 100))
    equation = stepwise(inputs, 5 + 2 * inputs[:, 7] - inputs[:, 70] + 0.5 * random.standard_normal(375))
    assert dict(zip(equation.terms, equation.weights, strict=True)) == pytest.approx({7: 2, 70: -1}, abs=0.1)
    assert equation.bias == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_a_variable_enters_exactly_when_scipys_t_exceeds_3_29(seed):
    x, noise = np.random.default_rng(seed).standard_normal((2, 100))
    line = stats.linregress(x, 0.33 * x + noise)
    t = line.slope / line.stderr
    assert stepwise(x[:, None], 0.33 * x + noise).t_values.tolist() == pytest.approx([t] if t > 3.29 else [])


def test_the_step_down_drops_a_variable_that_later_ones_explain():
    a, b, blur, noise = np.random.default_rng(0).standard_normal((4, 375))
    inputs = np.column_stack([a + b + 0.5 * blur, a, b, a, 0 * a])
    assert sorted(stepwise(inputs, a + b + 0.2 * noise).terms) in ([1, 2], [2, 3])
