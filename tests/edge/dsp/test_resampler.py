import numpy as np
import pytest

from cogrig.core.signals import samples_before
from cogrig.dsp.resampler import Resampler
from cogrig.estimators.workload.features import FLOATS


def waves(t):
    return np.array([np.sin(2 * np.pi * 3 * t), 1 + np.cos(2 * np.pi * 11 * t)])


@pytest.mark.parametrize("rates", [(500, 120), (120, 256), (52, 120), (51.2, 120), (120, 249.731)])
@pytest.mark.parametrize("now", [20, 1237, 6_048_003])
def test_sines_come_out_at_the_new_rate_and_shifted(rates, now):
    (rate, new_rate), ticks = rates, range(now - 4, now + 1)
    samples = waves((samples_before(now / 10, rate) + np.arange(-round(rate), 0)) / rate)
    times = np.arange(*(samples_before(each / 10, new_rate) for each in (now - 5, now))) / new_rate
    resampled = Resampler(FLOATS, rates, -0.13, 25, 0.13)(samples, now, ticks)
    assert resampled == pytest.approx(waves(times - 0.13), abs=0.01)
