import numpy as np
import pytest
from scipy import stats

from cogrig.dsp.eeg import kurtosis
from tests import outings
from tests.blinks import Blinks


def test_in_one_channel_mardias_kurtosis_is_scipys():
    x = stats.zscore(np.random.default_rng(0).laplace(size=1000))
    assert kurtosis.kurtosis(x[None])[0] == pytest.approx(stats.kurtosis(x))


def test_the_contraction_is_that_of_the_whole_cumulant_tensor():
    z, eye = np.random.default_rng(0).laplace(size=(3, 500)), np.eye(3)
    gaussian = sum(np.einsum(pairs + "->ijkl", eye, eye) for pairs in ("ij,kl", "ik,jl", "il,jk"))
    tensor = np.einsum("in,jn,kn,ln->ijkl", z, z, z, z) / 500 - gaussian
    assert kurtosis.kurtosis(z)[1] == pytest.approx(np.einsum("ijkk->ij", tensor))


def test_the_mixture_marks_values_beyond_where_the_two_densities_cross():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(0, 1, 9000), random.normal(0, 6, 1000)]
    # 0.9 N(0, 1) = 0.1 N(0, 36) at 2.86.
    assert np.abs(values[kurtosis.from_wider_normal(values)]).min() == pytest.approx(2.86, abs=0.15)


@pytest.mark.parametrize(("channels", "rate"), [(2, 256), (14, 128), (14, 256)])
def test_at_most_5_percent_of_gaussian_blocks_are_altered(channels, rate):
    assert outings.share_altered(channels, rate, blocks=200, seed=0) <= 0.05


def test_real_blinks_go_and_alpha_stays(data):
    blinks = Blinks(data)
    cleaned = blinks.by_kurtosis(Blinks.FOURTEEN)
    assert np.isfinite(cleaned[0]).mean() > 0.9
    assert np.nanmax(np.abs(cleaned[0, blinks.peaks])) < 60 < 150 < blinks.raw[0, blinks.peaks].min()
    assert blinks.blink_removed(cleaned, Blinks.FOURTEEN) > 0.85
    assert blinks.alpha_kept(cleaned, Blinks.FOURTEEN) > 0.9


def test_a_block_that_is_still_not_gaussian_after_the_last_sweep_is_rejected(monkeypatch):
    block = np.random.default_rng(0).standard_normal((8, 1024))
    for channel in range(8):
        block[channel, 100 * channel : 100 * channel + 10] += 40
    assert np.abs(kurtosis.clean(block).samples).max() < 20
    # A sweep corrects three directions, and eight have spikes.
    monkeypatch.setattr(kurtosis, "MAX_SWEEPS", 1)
    assert kurtosis.clean(block).samples is None


def test_eeg_against_its_average_is_cleaned_though_it_lacks_a_dimension():
    block = np.random.default_rng(0).standard_normal((6, 1024))
    block[0, 500:540] += 30
    assert np.abs(kurtosis.clean(block - block.mean(axis=0)).samples).max() < 6
