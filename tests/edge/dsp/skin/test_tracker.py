import numpy as np
import pytest

from cogrig.dsp.skin.tracker import split_by_fft
from tests import rigs
from tests.rigs import Arrays, one_stream


def skin(samples, rate):
    heart = one_stream("heart_rate", 1, [70])
    return rigs.readings(Arrays(one_stream("eda", rate, samples), heart), kind="skin")


@pytest.mark.parametrize("rate", [4, 8, 100])
def test_responses_are_phasic_and_the_level_is_tonic(rate):
    t = np.arange(120 * rate) / rate
    since = np.maximum(t[:, None] - [70, 85, 100], 0)
    readings = skin(5 - 0.001 * t + (np.exp(-since / 2) - np.exp(-since / 0.75)).sum(axis=1), rate)
    assert (readings[59].tonic_us, readings[59].phasic_us) == pytest.approx((4.94, 0), abs=0.01)
    assert readings[59].responses_per_minute == 0
    # The response peaks at 0.35 uS after 1.2 s, and the 1 Hz low-pass delays it.
    assert 0.25 < readings[70].phasic_us < 0.35
    assert readings[-1].responses_per_minute == 3


@pytest.mark.parametrize(("value", "reason"), [(0, "flat"), (5, "flat"), (500, "railed"), (np.nan, "gap")])
def test_a_sensor_that_is_off_stuck_or_shorted_gives_no_level(value, reason):
    last = skin(np.r_[np.linspace(4, 5, 80), np.full(120, value)], 8)[-1]
    assert (last.tonic_us, last.reason) == (None, reason)


NOT_SKIN = {
    "white noise": lambda t: 5 + 0.7 * np.random.default_rng(0).standard_normal(len(t)),
    "fast sine": lambda t: 5 + np.sin(2 * np.pi * 1.3 * t),
    "counter": lambda t: 1 + t,
    "wrapping counter": lambda t: 1 + 4 * t % 64,
}


@pytest.mark.parametrize("rate", [4, 8, 100, 1000])
@pytest.mark.parametrize("name", NOT_SKIN)
def test_a_signal_that_skin_cannot_make_is_an_artefact(name, rate):
    readings = skin(NOT_SKIN[name](np.arange(40 * rate) / rate), rate)
    assert {(each.tonic_us, each.reason) for each in readings[2:]} == {(None, "artefact")}


def test_hum_and_sensor_noise_on_skin_are_no_artefact():
    t = np.arange(20_000) / 1000
    noise = 0.3 * np.sin(2 * np.pi * 50 * t) + 0.02 * np.random.default_rng(0).standard_normal(len(t))
    assert all(each.tonic_us for each in skin(5 + noise, 1000))


def test_the_level_returns_after_noise():
    t = np.arange(160) / 8
    readings = skin(np.r_[NOT_SKIN["white noise"](t), 5 - 0.001 * t], 8)
    assert readings[27].tonic_us == pytest.approx(5, abs=0.05)


def test_the_fft_split_parts_a_drifting_level_from_a_fast_ripple():
    t = np.arange(300) / 5
    slow, fast = 4 + 0.05 * t + 0.2 * np.cos(2 * np.pi * 0.2 * t), 0.1 * np.cos(2 * np.pi * 1.0 * t)
    tonic, phasic = split_by_fft(slow + fast, 5, 0.5)
    assert tonic == pytest.approx(slow, abs=0.04)
    assert phasic[10:-10] == pytest.approx(fast[10:-10], abs=0.01)
