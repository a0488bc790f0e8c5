import numpy as np
import pytest

from cogrig.estimators.rest_load.windows import screen
from tests.blinks import RATE, Blinks

T = np.arange(512) / 512
ALPHA = np.sin(2 * np.pi * 10 * T)


@pytest.mark.parametrize(
    ("window", "verdict"),
    [
        (100 * ALPHA, None),
        (10 * ALPHA + 80 * (np.abs(T - 0.5) < 0.01), "noisy"),
        (250 * np.exp(-(((T - 0.5) / 0.1) ** 2)), "blink"),
    ],
    ids=["large alpha", "spike", "blink"],
)
def test_a_window_is_screened(window, verdict):
    assert screen(window, 512) == verdict


def test_real_blinks_are_caught_and_most_other_seconds_pass(data):
    blinks = Blinks(data)
    verdicts = [screen(second, RATE) for second in blinks.raw[0].reshape(-1, RATE)]
    assert all(verdicts[peak // RATE] for peak in blinks.peaks)
    assert verdicts.count(None) > 0.8 * len(verdicts)
