import numpy as np
import pytest
from scipy import signal

from cogrig.dsp.heart.beats_only import BeatsOnly
from cogrig.engine.playback import analyse
from cogrig.estimators.fixed.arithmetic import ONE
from cogrig.estimators.fixed.features import Features
from tests.rigs import Arrays, one_stream


def band_noise(low, high, seconds, rate, seed=0):
    white = np.random.default_rng(seed).standard_normal(round(seconds * rate))
    noise = signal.sosfiltfilt(signal.butter(4, [low, high], "band", fs=rate, output="sos"), white)
    return noise / noise.std()


def pulse(bpm, seconds, rate):
    """A wave of unit size with a dicrotic bump. `bpm` is a number or one for each sample."""
    t = np.arange(round(seconds * rate)) / rate
    cycle = (np.cumsum(bpm + 2 * np.sin(1.5 * t)) / 60 / rate) % 1
    wave = np.exp(-(((cycle - 0.3) / 0.13) ** 2)) + 0.4 * np.exp(-(((cycle - 0.6) / 0.15) ** 2))
    return (wave - wave.mean()) / wave.std()


def moving(bpm, rate):
    """90 s, with motion as large as the pulse from 20 s on."""
    motion = band_noise(0.5, 4, 90, rate) * (np.arange(90 * rate) > 20 * rate)
    return Arrays(one_stream("pulse", rate, pulse(bpm, 90, rate) + motion))


def hearts(source):
    """One for each second."""
    return [vitals.heart for vitals in analyse(source, None) if vitals.t.is_integer()]


@pytest.mark.parametrize(("bpm", "rate"), [(55, 64), (75, 20), (75, 25), (110, 135), (160, 64)])
def test_the_rate_is_followed_through_motion_that_hides_the_beats(bpm, rate):
    true = np.linspace(bpm, 1.15 * bpm, 90 * rate)
    found = [
        (heart, true[i * rate]) for i, heart in enumerate(hearts(moving(true, rate))) if heart and i >= 30
    ]
    spectral = [(heart, bpm) for heart, bpm in found if heart.rmssd is None]
    assert len(found) >= 48
    assert len(spectral) >= 30
    assert np.quantile([abs(heart.bpm / bpm - 1) for heart, bpm in spectral], 0.95) < 0.06


@pytest.mark.parametrize("bpm", [44, 60, 120, 190])
def test_a_clean_wave_is_read_by_its_beats(bpm):
    last = hearts(Arrays(one_stream("pulse", 64, pulse(bpm, 20, 64))))[-1]
    assert last.bpm == pytest.approx(bpm, abs=2)
    assert last.rmssd is not None


NOT_PULSES = {
    "white noise": lambda t, rate: np.random.default_rng(0).standard_normal(len(t)),
    "noise in the pulse's band": lambda t, rate: band_noise(0.7, 3, 60, rate),
    "narrow noise": lambda t, rate: band_noise(0.8, 2, 60, rate),
    "drift": lambda t, rate: np.cumsum(np.random.default_rng(0).standard_normal(len(t))),
    "flat": lambda t, rate: 0 * t + 512,
    "counter": lambda t, rate: np.arange(len(t)),
    "wrapping counter": lambda t, rate: np.arange(len(t)) % round(0.9 * rate),
    "square": lambda t, rate: signal.square(2 * np.pi * 1.1 * t),
    "sine": lambda t, rate: np.round(2000 + 900 * np.sin(2 * np.pi * 1.2 * t)),
    "50 Hz": lambda t, rate: np.sin(2 * np.pi * 50 * t),
    "60 Hz in noise": lambda t, rate: np.sin(2 * np.pi * 60 * t) + 0.05 * band_noise(0.1, 9, 60, rate),
}


@pytest.mark.parametrize("rate", [25, 51.2, 64])
@pytest.mark.parametrize("name", NOT_PULSES)
def test_a_wave_that_is_no_pulse_gives_no_rate(name, rate):
    wave = NOT_PULSES[name](np.arange(round(60 * rate)) / rate, rate)
    assert not any(v.heart or v.beats for v in analyse(Arrays(one_stream("pulse", rate, wave)), None))


@pytest.mark.parametrize(("after", "within_s"), [(np.nan, 4), (0, 4), (band_noise(0.5, 5, 40, 64), 8)])
def test_the_rate_ends_when_the_pulse_does(after, within_s):
    wave = np.r_[pulse(70, 20, 64), after * np.ones(40 * 64)]
    found = hearts(Arrays(one_stream("pulse", 64, wave)))
    assert found[19]
    assert not any(found[19 + within_s :])


def test_the_fixed_point_path_takes_the_spectral_rate_with_its_quality():
    features = None
    for vitals in analyse(moving(75, 64), None):
        features = features or Features(vitals)
        weights = measured.weights / ONE if (measured := features(vitals).get("heart")) else [0]
        assert weights[0] == pytest.approx(vitals.heart.quality if vitals.heart else 0, abs=1e-3)


def test_beats_only_gives_no_rate_where_the_beats_are_hidden():
    found = hearts(BeatsOnly(moving(75, 64)))
    assert found[18].bpm == pytest.approx(75, abs=2)
    assert sum(map(bool, found[30:])) < 20
