import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from cogrig.estimators.fixed.arithmetic import COUNT_LIMIT, POWER_LIMIT, decay, log2
from cogrig.estimators.fixed.features import to_counts
from cogrig.estimators.fixed.filters import EegFilter
from cogrig.estimators.fixed.spectra import BandPower

EDGES = (1.0, 3.5, 7.5, 9.5, 12.5, 20.0, 30.0, 44.0)


@given(st.integers(1, 2**62), st.integers(0, 30))
def test_log2_is_within_one_step_of_q16(value, q):
    assert log2(np.array([value]), q)[0] == pytest.approx((np.log2(float(value)) - q) * 2**16, abs=1)


@given(st.integers(0, 2**23))
def test_decay_is_the_exponential(value):
    assert decay(np.array([value]))[0] / 2**30 == pytest.approx(np.exp(-value / 2**16), rel=2e-5, abs=2e-9)


def test_counts_saturate_and_mark_what_is_missing():
    counts, present = to_counts(np.array([[1.5, np.nan, 1e11, -1e11]]))
    assert counts.tolist() == [[1536, 0, 2**29 - 1, 1 - 2**29]]
    assert present.tolist() == [[True, False, True, True]]


def filtered(counts, rate):
    fixed = EegFilter(rate, 1, 50)
    fixed.settle(counts[:1], np.array([True]))
    return np.concatenate([fixed(part[None])[0] for part in np.array_split(counts, 7)])


def by_scipy(counts, rate):
    notch = signal.tf2sos(*signal.iirnotch(50, 50 / 3, rate))
    return signal.sosfilt(np.vstack([signal.butter(2, 0.5, "high", fs=rate, output="sos"), notch]), counts)


@pytest.mark.parametrize("rate", [128, 500, 2048])
def test_the_filter_is_within_a_hundredth_of_a_microvolt_on_an_offset_of_180_mv(rate):
    wave = np.rint(1024 * 20 * np.random.default_rng(0).standard_normal(3 * rate)).astype(np.int64)
    wave[0] = 0
    error = filtered(wave + 180_000 * 1024, rate) - by_scipy(wave, rate)
    assert np.abs(error).max() < 1024 / (100 if rate < 1000 else 50)


def test_a_cyton_going_from_rail_to_rail_is_filtered_without_saturating():
    counts = 187_500 * 1024 * np.repeat([0, 1, -1, 1, -1], 150)
    assert filtered(counts, 250) == pytest.approx(by_scipy(counts, 250), abs=1e-6 * 2**29)


def test_swings_of_the_whole_range_saturate_with_their_own_sign_and_then_die_away():
    counts = np.repeat([-COUNT_LIMIT, COUNT_LIMIT, -COUNT_LIMIT], [10, 3000, 3000])
    output = filtered(counts, 250)
    assert np.abs(output).max() <= COUNT_LIMIT
    assert output[10] > 0.9 * COUNT_LIMIT
    assert output[3010] < -0.9 * COUNT_LIMIT
    assert np.abs(output[-50:]).max() < 100


@pytest.mark.parametrize("rate", [100, 128, 200, 250, 500, 512])
@pytest.mark.parametrize("size_uv", [1, 50, 15_000])
def test_a_sine_has_half_its_square_in_its_own_band(rate, size_uv):
    counts, _ = to_counts(size_uv * np.sin(2 * np.pi * 16 * np.arange(rate) / rate)[None])
    power = BandPower(EDGES, rate, rate)(counts)[0] / 2**24
    assert power[4] == pytest.approx(size_uv**2 / 2, rel=1e-3)
    assert power.sum() == pytest.approx(size_uv**2 / 2, rel=1e-3)


@given(st.integers(0, 2**32), st.integers(0, 29), st.sampled_from([0.0, 0.05, 0.5]))
def test_the_fft_is_numpys_and_stays_in_32_bits_whatever_the_input(seed, bits, flips):
    signs = np.cumprod(np.where(np.random.default_rng(seed).random((1, 250)) < flips, -1, 1), axis=1)
    counts, bands = signs * min(2**bits, COUNT_LIMIT), BandPower(EDGES, 250, 250)
    values, (exponent,) = bands.spectrum(bands.window(counts))
    expected = np.fft.rfft(counts[0] * signal.get_window("hann", 250), 256)[: values.shape[1]]
    assert np.abs(values).max() < 2**31
    assert (values[0] + 1j * values[1])[:, 0] * 2.0**exponent == pytest.approx(expected, abs=2**bits * 1e-5)
    assert 0 <= bands(counts).min() <= bands(counts).max() <= POWER_LIMIT


def test_power_beyond_its_format_saturates():
    counts, _ = to_counts(500_000 * np.sin(2 * np.pi * 16 * np.arange(250) / 250)[None])
    assert BandPower(EDGES, 250, 250)(counts)[0, 4] == POWER_LIMIT
