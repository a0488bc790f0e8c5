import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from cogrig.dsp.filters import Filter, highpass, lowpass, mains_notch

NOISE = np.random.default_rng(0).standard_normal((3, 700))


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("design", "kind", "hz"), [(lowpass, "low", 18), (highpass, "high", 0.5)])
def test_butterworth_filters_equal_scipys(design, kind, hz, order):
    expected = signal.sosfilt(signal.butter(order, hz, kind, fs=250, output="sos"), NOISE)
    assert Filter(design(hz, 250, order), 3)(NOISE) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_equals_scipys(mains):
    expected = signal.lfilter(*signal.iirnotch(mains, mains / 3, fs=250), NOISE)
    assert Filter(mains_notch(mains, 250), 3)(NOISE) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("hz", "gain"), [(50, 0), (60, 0), (10, 1)])
def test_unknown_mains_notches_both(hz, gain):
    output = Filter(mains_notch(None, 250))(np.sin(2 * np.pi * hz * np.arange(1000) / 250)[None])
    assert np.abs(output[0, 750:]).max() == pytest.approx(gain, abs=0.01)


@given(st.lists(st.integers(0, 700), max_size=8))
def test_blocks_of_any_size_give_the_same_output(cuts):
    whole, piecewise = (Filter(highpass(1, 250, 4), 3) for _ in range(2))
    pieces = [piecewise(block) for block in np.split(NOISE, sorted(cuts), axis=1)]
    assert np.hstack(pieces) == pytest.approx(whole(NOISE), abs=1e-9)


def test_a_settled_filter_does_not_ring_on_a_dc_offset():
    each = Filter(highpass(0.5, 250) + mains_notch(50, 250))
    each.settle(np.array([40_000.0]))
    assert np.abs(each(np.full((1, 250), 40_000.0))).max() < 1e-3
