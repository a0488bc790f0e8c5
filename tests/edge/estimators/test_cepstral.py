import numpy as np
import pytest

from cogrig.engine.playback import analyse
from cogrig.estimators.cepstral.features import Cycles, differential
from tests import rigs


def mean_coefficients(rate, interval=0.8, hum=0):
    ecg = rigs.ecg(np.arange(0.5, 20, interval), 20, rate, noise=0)
    ecg += hum * np.sin(2 * np.pi * 50 * np.arange(len(ecg)) / rate)
    cycles, found = None, []
    for vitals in analyse(rigs.Arrays(rigs.one_stream("ecg", rate, ecg)), None):
        cycles = cycles or Cycles(vitals)
        found += cycles.update(vitals)
    return np.mean(found[3:], axis=0)


def test_coefficients_are_the_same_at_130_and_1000_hz_but_not_at_another_heart_rate():
    fine = mean_coefficients(1000)
    change = np.abs(mean_coefficients(1000, interval=0.7) - fine).max(axis=1)
    for other in (mean_coefficients(130), mean_coefficients(250, hum=300)):
        assert (np.abs(other - fine).max(axis=1) < change / 4).all()


def test_rest_differs_from_itself_by_nothing():
    rest = mean_coefficients(250)
    assert (rest.shape, differential(rest, rest)) == ((2, 15), pytest.approx(np.zeros(42)))
