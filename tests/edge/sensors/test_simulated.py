import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from cogrig.sensors.simulated import SimulatedWearer
from tests import rigs


@given(st.floats(0, 100), st.floats(0.2, 3), st.floats(0.2, 3))
def test_samples_do_not_depend_on_how_they_are_read(start, first, second):
    wearer, middle = SimulatedWearer(5), start + first
    parts = zip(wearer.read(start, middle), wearer.read(middle, middle + second), strict=True)
    for whole, (a, b) in zip(wearer.read(start, middle + second), parts, strict=True):
        assert np.hstack([a.samples, b.samples]) == pytest.approx(whole.samples)


def test_load_lowers_occipital_alpha_and_speeds_the_heart():
    def measured(source):
        eeg, ecg, _ = source.samples.values()
        beats = signal.find_peaks(ecg[0], 600)[0]
        return signal.welch(eeg[-1], 250, nperseg=250)[1][8:13].sum(), 60 * 250 / np.diff(beats).mean()

    (rest_alpha, rest_bpm), (work_alpha, work_bpm) = measured(rigs.resting()), measured(rigs.working())
    assert work_alpha < rest_alpha / 2
    assert (rest_bpm, work_bpm) == pytest.approx((68, 84), abs=1)
