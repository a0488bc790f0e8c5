import numpy as np
import pytest

from cogrig.dsp.eeg.blink_filter import BlinkFilter
from tests.blinks import Blinks


def test_the_weights_converge_on_how_far_a_blink_spreads():
    random, t = np.random.default_rng(0), np.arange(7500) / 250
    eye = 300 * np.exp(-(((t % 3 - 1.5) / 0.1) ** 2))[None]
    eeg, blinks = (
        np.array([[0.5], [-0.1]]) * eye + 5 * random.standard_normal((2, 7500)),
        BlinkFilter(250, 2, 1),
    )
    cleaned = np.hstack([blinks(eeg[:, i : i + 25], eye[:, i : i + 25]) for i in range(0, 7500, 25)])
    assert blinks.weights[:, 0] == pytest.approx([0.5, -0.1], abs=0.02)
    assert np.abs(cleaned[:, 1000:]).max() < 35


@pytest.mark.parametrize("inputs", [["eeg", "eog"], ["eeg"]], ids=["with EOG", "Fpz alone"])
def test_real_blinks_go_and_alpha_stays(data, inputs):
    blinks, frontal = Blinks(data), ["F3", "Fz", "F4"]
    cleaned = blinks.filtered(frontal, inputs)
    assert blinks.blink_removed(cleaned, frontal) > 0.9
    assert blinks.alpha_kept(cleaned, frontal) == pytest.approx(1, abs=0.15)
