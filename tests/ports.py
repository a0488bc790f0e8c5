"""An outing that meets every rule of `workload`, for holding its ports against the node."""

import numpy as np

from tests import fakes, rigs

SITES = ("Fp1", "Fp2", "O1", "O2")
CYTON_OFFSETS_UV = np.array([[42_000.0], [-67_000.0], [9_000.0], [150_000.0]])


def eeg(seconds, rate, load=lambda t: 0 * t, seed=0):
    """Brown noise on a Cyton's offsets, with alpha that fades and theta that grows under load."""
    t, chance = np.arange(round(seconds * rate)) / rate, np.random.default_rng(seed)
    spectrum = np.fft.rfft(chance.standard_normal((len(SITES), len(t))))
    noise = np.fft.irfft(spectrum / np.hypot(np.fft.rfftfreq(len(t), 1 / rate), 4), len(t)) * 3 * rate**0.5
    rhythms = (12 - 9 * load(t)) * np.sin(2 * np.pi * 10.3 * t) + 6 * load(t) * np.sin(2 * np.pi * 5.9 * t)
    return t, noise + rhythms + CYTON_OFFSETS_UV


def beats(seconds, load=lambda t: 0 * t, seed=0):
    times, chance = [0.4], np.random.default_rng(seed)
    while times[-1] < seconds:
        times.append(times[-1] + 0.9 - 0.15 * load(times[-1]) + 0.03 * chance.standard_normal())
    return np.array(times)


def plain(seconds, rate, load=lambda t: 0 * t, seed=0):
    return rigs.Arrays(
        rigs.one_stream("eeg", rate, eeg(seconds, rate, load, seed)[1], SITES),
        rigs.one_stream("ecg", 250, rigs.ecg(beats(seconds, load, seed), seconds), ["ECG"]),
    )


def joined(first, second):
    before, after = (rigs.in_memory(each).samples for each in (first, second))
    return rigs.Arrays(*((s, np.hstack([before[s], x])) for s, x in zip(before, after.values(), strict=True)))


def trying(rate=128):
    """240 s. The heart misses the baseline, and much goes wrong with the EEG, which also drifts."""

    def load(t):
        return 1.0 * (((t > 90) & (t < 105)) | ((t > 175) & (t < 190)))

    (t, x), chance = eeg(240, rate, load), np.random.default_rng(1)

    def during(start, end):
        return (t >= start) & (t < end)

    x = (x - CYTON_OFFSETS_UV) * np.exp(np.maximum(t - 100, 0) / 500) + CYTON_OFFSETS_UV + 30 * t
    for blink in (20, 41, 70, 97, 150):
        x[:2] += 250 * np.exp(-0.5 * ((t - blink) / 0.1) ** 2)
    x[2] += during(66, 74) * 90 * np.sin(2 * np.pi * 50 * t)
    x[3] += (during(78, 82) * 0.4 + during(83, 85)) * 40 * chance.standard_normal(len(t))
    x[0, during(108, 112)] = 187_500
    x[1, during(113, 116)] = 187_500 * np.sign(np.sin(40 * t[during(113, 116)]))
    x[:, during(120, 124)] = np.nan
    x[:, during(130, 140) & (chance.random(len(t)) < np.interp(t, [130, 140], [0, 0.3]))] = np.nan
    x[2, during(160, 163)] = 3.0
    x[:, t > 215] = (x[:, t > 215] - x[:, t > 215].mean(axis=1, keepdims=True)) * 0.15
    times = np.delete(beats(240, load), [110, 140, 141])
    heart = rigs.ecg(times, 240)
    heart[: 58 * 250] = heart[116 * 250 : 124 * 250] = heart[222 * 250 :] = 0
    return rigs.Arrays(rigs.one_stream("eeg", rate, x, SITES), rigs.one_stream("ecg", 250, heart, ["ECG"]))


def turning_artificial(rate=128):
    """90 s. From 10 to 30 s, and from 70 s, each channel has its own kind of artificial signal."""
    _, x = eeg(90, rate)
    x -= CYTON_OFFSETS_UV
    for row, kind in enumerate(("white noise", "noisy sine", "counter", "hum")):
        for start in (10, 70):
            x[row, start * rate : (start + 20) * rate] = fakes.samples(kind, 1, 20, rate, seed=start)
    return rigs.Arrays(rigs.one_stream("eeg", rate, x, SITES))


def assert_same(node, port, least, tolerance=0.005):
    """Both decide in the same ticks, and their scores are as near as int8 rounding lets them be."""
    decided = [[bool(each.state or each.reason == "unsure") for each in side] for side in (node, port)]
    assert decided[0] == decided[1]
    pairs = [(a, b) for a, b, is_decided in zip(node, port, decided[0], strict=True) if is_decided]
    assert len(pairs) >= least
    worst = max(abs(a.score - b.score) for a, b in pairs if a.state and b.state)
    assert worst <= tolerance, worst
    assert np.mean([a.state == b.state for a, b in pairs]) >= 0.99
