import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from cogrig_host.training.logistic import fit_logistic

RANDOM = np.random.default_rng(0)
TARGETS = np.arange(300) % 3
INPUTS = RANDOM.standard_normal((300, 5)) + np.eye(5)[TARGETS]
IMPORTANCE = RANDOM.uniform(0.5, 2, 300)


def test_without_a_prior_it_is_scikit_learns():
    expected = LogisticRegression(C=1 / 7, tol=1e-10, max_iter=1000).fit(INPUTS, TARGETS, IMPORTANCE)
    weights, bias = fit_logistic(INPUTS, TARGETS, IMPORTANCE, np.zeros((3, 5)), 7)
    assert weights == pytest.approx(expected.coef_, abs=1e-4)
    assert bias == pytest.approx(expected.intercept_, abs=1e-4)


def test_a_weight_that_the_data_say_nothing_of_stays_at_its_prior():
    prior = np.arange(15.0).reshape(3, 5) / 10
    weights, _ = fit_logistic(INPUTS * [1, 1, 1, 1, 0], TARGETS, IMPORTANCE, prior, 7)
    assert weights[:, 4] == pytest.approx(prior[:, 4])
    assert weights[:, 0] != pytest.approx(prior[:, 0], abs=0.1)
