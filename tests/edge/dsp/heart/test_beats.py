import numpy as np
import pytest
from scipy import ndimage, signal

from cogrig.engine.playback import analyse
from cogrig.recordings import open_recording
from tests import rigs
from tests.rigs import NORMAL, WIDE, WIDE_INVERTED, Arrays, one_stream
from tests.shared_data import beat_f1, detected_beats


def f1(samples, beats, rate=250, kind="ecg", tolerance=0.15):
    return beat_f1(detected_beats(Arrays(one_stream(kind, rate, samples))), beats, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(("record", "target"), [("100", 0.99), ("105", 0.99), ("118e06", 0.92)])
def test_beats_agree_with_the_mit_bih_reference(data, record, target):
    found = detected_beats(open_recording(data / f"ecg/{record}.edf"))
    assert beat_f1(found, np.loadtxt(data / f"ecg/{record}.beats.txt")) >= target


@pytest.mark.parametrize("rate", [130, 250, 500, 1000])
@pytest.mark.parametrize("gain", [1, -1, 0.15])
def test_beats_are_timed_within_15_ms_at_any_rate_polarity_and_gain(rate, gain):
    beats = np.cumsum(np.random.default_rng(1).uniform(0.7, 0.9, 30))
    assert f1(gain * rigs.ecg(beats, beats[-1] + 0.7, rate), beats, rate, tolerance=0.015) == 1


@pytest.mark.parametrize("bpm", [35, 120, 190])
def test_slow_and_fast_hearts(bpm):
    beats = np.arange(0.5, 40, 60 / bpm)
    assert f1(rigs.ecg(beats, beats[-1] + 0.7), beats) >= 0.99


@pytest.mark.parametrize("every", [2, 5])
@pytest.mark.parametrize("shape", [NORMAL, WIDE, WIDE_INVERTED], ids=["narrow", "wide", "wide inverted"])
def test_early_beats_count(shape, every):
    early = np.arange(60) % every == every - 1
    beats = 0.5 + 0.85 * np.arange(60) - 0.35 * early
    shapes = [shape if each else NORMAL for each in early]
    assert f1(rigs.ecg(beats, beats[-1] + 1, shapes=shapes), beats) == 1


def test_beats_resume_after_a_gap_and_a_smaller_gain():
    beats = np.arange(0.5, 50, 0.8)
    samples = rigs.ecg(beats, 51)
    samples[5000:6250] = np.nan
    samples[6250:] = samples[6250:] / 8 + 20_000
    found = detected_beats(Arrays(one_stream("ecg", 250, samples)))
    assert not any((found > 20.2) & (found < 25))
    assert beat_f1(found[found > 30], beats[beats > 30]) == 1


@pytest.mark.parametrize(("kind", "rate"), [("ecg", 250), ("pulse", 64)])
@pytest.mark.parametrize("size", [0, 300, np.nan])
def test_a_flat_noisy_or_missing_line_has_no_heart_rate(kind, rate, size):
    samples = size * np.random.default_rng(0).standard_normal(60 * rate)
    assert not any(vitals.heart for vitals in analyse(Arrays(one_stream(kind, rate, samples)), None))


def white(t, seed):
    return np.random.default_rng(seed).standard_normal(len(t))


def swell(t, seconds, seed):
    slow = ndimage.gaussian_filter1d(white(t, seed), seconds / t[1])
    return np.exp(slow / slow.std())


def hum(t, hz):
    return sum(size * np.sin(2 * np.pi * n * hz * t) for n, size in ((1, 1000), (2, 100), (3, 250)))


NOT_ECGS = {
    "quickly swelling noise": lambda t: 40 * white(t, 1) * swell(t, 0.04, 2),
    "slowly swelling noise": lambda t: 400 * white(t, 3) * swell(t, 0.3, 4),
    "noise in even bursts": lambda t: 300 * white(t, 5) * np.sin(np.pi * 1.2 * t) ** 8,
    "steady hum": lambda t: hum(t, 50.1) + 3 * white(t, 6),
    "swelling hum": lambda t: hum(t, 59.9) * swell(t, 0.1, 7),
    "hum in even bursts": lambda t: hum(t, 50) * (np.sin(2 * np.pi * 1.1 * t) > 0.5),
    "sine": lambda t: np.round(1000 * np.sin(2 * np.pi * 1.2 * t)),
    "counter": lambda t: np.arange(len(t)) % 256,
    "noisy sawtooth": lambda t: 1000 * signal.sawtooth(2 * np.pi * 1.2 * t) + 10 * white(t, 8),
    "square": lambda t: 1000 * signal.square(2 * np.pi * t),
    "narrow square": lambda t: 1000 * signal.square(2 * np.pi * 1.1 * t, 0.04),
}


@pytest.mark.slow
@pytest.mark.parametrize("rate", [130, 250, 1000])
@pytest.mark.parametrize("name", NOT_ECGS)
def test_a_signal_that_is_no_ecg_has_no_beats(name, rate):
    samples = NOT_ECGS[name](np.arange(40 * rate) / rate)
    assert not detected_beats(Arrays(one_stream("ecg", rate, samples))).size


def test_beats_under_steady_hum_are_kept():
    beats = np.cumsum(np.random.default_rng(1).uniform(0.7, 0.9, 30))
    samples = rigs.ecg(beats, beats[-1] + 0.7)
    assert f1(samples + 2000 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 250), beats) >= 0.95


def test_beats_end_soon_after_the_lead_is_taken_off():
    t = np.arange(60 * 250) / 250
    samples = np.r_[rigs.ecg(np.arange(0.5, 20, 0.8), 20), 100 * white(t, 1) * swell(t, 0.04, 2)]
    assert 19 < detected_beats(Arrays(one_stream("ecg", 250, samples))).max() < 35


def test_the_dicrotic_wave_of_a_pulse_is_no_beat():
    t, beats = np.arange(60 * 64) / 64, np.arange(0.5, 59.5, 0.9)
    wave = sum(
        np.exp(-(((t - b) / 0.12) ** 2)) + 0.4 * np.exp(-(((t - b - 0.33) / 0.12) ** 2)) for b in beats
    )
    assert f1(wave, beats, 64, "pulse") >= 0.95


@pytest.mark.slow
def test_a_real_wrist_pulse_gives_the_rate_of_its_spectral_peak(data):
    errors = []
    for path in sorted(data.glob("cogwear/*/day1/rest/empatica_bvp.csv")):
        wave = np.genfromtxt(path, delimiter=",", names=True)["bvp"]
        rates = [v.heart.bpm for v in analyse(Arrays(one_stream("pulse", 64, wave)), None) if v.heart]
        hz, density = signal.welch(wave, 64, nperseg=1024, nfft=8192)
        errors.append(abs(np.median(rates) - 60 * hz[np.argmax(density * (hz > 0.8))]))
    assert len(errors) == 11
    assert np.median(errors) < 2
