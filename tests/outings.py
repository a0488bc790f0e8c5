"""Simulated EEG for `gauges`, `rest_load` and `drop`, for which no real recordings are at hand."""

from itertools import pairwise, product

import numpy as np
from scipy import signal
from sklearn.metrics import r2_score

from cogrig.dsp.eeg.kurtosis import clean
from cogrig.engine.playback import play
from cogrig.estimators.drop.indices import SITES
from tests.rigs import Arrays, make_engine, one_stream, readings, write_edf

GAUGE_SITES = ("F3", "F4", "F7", "F8", "Fz", "C3", "C4", "Cz", "T7", "T8", "P3", "P4", "O1", "O2")
# Tracking alone, the Bakan task alone, and the four corners; as (verbal, spatial).
CONDITIONS = ((1, 3), (1, 5), (1, 7), (7, 1), (5, 1), (3, 1), (3, 3), (7, 3), (3, 7), (7, 7))


def noise(random, shape, rate, density):
    """Gaussian noise whose density in uV^2/Hz is a function of frequency."""
    hz = np.fft.rfftfreq(shape[-1], 1 / rate)
    return np.fft.irfft(
        np.fft.rfft(random.standard_normal(shape)) * np.sqrt(density(hz) * rate / 2), shape[-1]
    )


def eeg_density(hz):
    return 25 / (0.5 + hz) ** 1.4 + 12 * np.exp(-(((hz - 10) / 1.3) ** 2))


def band(low, high, density):
    return lambda hz: density * ((hz >= low) & (hz < high))


def under_load(verbal, spatial, seconds, seed, rate=256):
    """Verbal load couples the left frontal and temporal sites in high gamma; spatial load, the back in beta.

    Each block also strays from its condition's load, and a blink comes about every 8 s.
    """
    random, n = np.random.default_rng(seed), round(seconds * rate)
    spread = np.eye(14) + 0.15 * np.random.default_rng(0).random((14, 14))
    eeg = spread @ noise(random, (14, n), rate, eeg_density)
    for load, sites, density in (
        (verbal, ("F7", "T7", "F3"), band(70, 100, 0.02)),
        (spatial, ("P4", "O2", "P3"), band(20, 30, 0.12)),
    ):
        strayed = np.maximum(load + 0.4 * random.standard_normal(int(seconds) + 1), 0).repeat(rate)[:n]
        eeg[[GAUGE_SITES.index(site) for site in sites]] += np.sqrt(strayed) * noise(
            random, (n,), rate, density
        )
    t = np.arange(n) / rate
    blinks = sum(np.exp(-(((t - at) / 0.08) ** 2)) for at in random.uniform(0, seconds, int(seconds / 8) + 1))
    eeg += np.outer([120, 120, 80, 80, 110, 40, 40, 40, 20, 20, 15, 15, 5, 5], blinks)
    return Arrays(one_stream("eeg", rate, eeg, GAUGE_SITES))


def wander(random, shape, seconds):
    """An Ornstein-Uhlenbeck process at 1 Hz, with unit variance and this time constant."""
    keep = np.exp(-1 / seconds)
    steps = np.sqrt(1 - keep**2) * random.standard_normal(shape)
    steps[..., 0] = random.standard_normal(shape[:-1])
    return signal.lfilter([1], [1, -keep], steps)


def outing(seed, minutes, slow=0.1, onset=None, shifts=(0, 0, 0), ramp=10, rate=128):
    """Theta, alpha and beta at the sites of `drop`.

    The logarithm of each band's power comes in bursts (2 s), as real rhythms do, and wanders (5 min) with a
    standard deviation of `slow` over the whole head and half that at each site. From minute `onset`, it moves
    by `shifts` (bands,) or (bands, sites) over `ramp` minutes.
    """
    random, seconds, sites = np.random.default_rng(seed), 60 * minutes, len(SITES)
    progress = np.clip((np.arange(seconds) / 60 - (np.inf if onset is None else onset)) / ramp, 0, 1)
    eeg = np.zeros((sites, seconds * rate))
    bands = ((band(1, 8, 4), 0.3), (band(8, 13, 8), 0.55), (band(13, 40, 0.5), 0.2))
    for (density, bursts), shift in zip(bands, shifts, strict=True):
        level = bursts * wander(random, (1, seconds), 2) + np.reshape(shift, (-1, 1)) * progress
        level = level + slow * (wander(random, (1, seconds), 300) + wander(random, (sites, seconds), 300) / 2)
        eeg += noise(random, eeg.shape, rate, density) * np.exp(level / 2).repeat(rate, axis=1)
    return Arrays(one_stream("eeg", rate, eeg, SITES))


# Of theta, alpha and beta. They lower attention and raise fatigue by two standard deviations of a 3 s window.
TIRING = (-0.7, 0.77, -0.46)


def tiring(seed, onset, slow=0.1, size=1.0):
    """An outing that ends 15 min after the wearer starts to tire."""
    return outing(seed, onset + 15, slow, onset, np.multiply(size, TIRING))


def first_drop(source):
    """The minute of the first alert, through the engine."""
    readings = play(source, make_engine(source.streams, names=["drop"]))
    return next((reading.t / 60 for reading in readings if reading.type == "alert"), None)


def share_altered(channels, rate, blocks, seed):
    """Of Gaussian 4 s blocks with EEG's spectrum and mixed channels, by the kurtosis cleaning."""
    random, altered = np.random.default_rng(seed), 0
    for _ in range(blocks):
        sources = noise(random, (channels, 16 * rate), rate, eeg_density)[:, : 4 * rate]
        altered += clean(random.standard_normal((channels, channels)) @ sources).altered > 0
    return altered / blocks


def gauge_study(folder, seconds, seed=0, shuffled=False):
    """The manifest of a recording of each condition. If `shuffled`, 12 s rows get each other's ratings."""
    rows, ratings = [], []
    for i, loads in enumerate(CONDITIONS):
        write_edf(folder / f"{i}.edf", under_load(*loads, seconds, 100 * seed + i))
        cuts = range(0, seconds + 1, 12) if shuffled else (0, seconds)
        rows += [f"{i}.edf,{start},{end}" for start, end in pairwise(cuts)]
        ratings += [f"v{loads[0]}s{loads[1]},{loads[0]},{loads[1]}"] * (len(cuts) - 1)
    ratings = np.random.default_rng(seed).permutation(ratings) if shuffled else ratings
    lines = ["file,start,end,label,verbal,spatial", *map(",".join, zip(rows, ratings, strict=True))]
    (folder / "manifest.csv").write_text("\n".join(lines))
    return folder / "manifest.csv"


def gauge_scores(calibration, seconds=40):
    """On new recordings of a full grid of loads: each gauge's R2, and its r2 with the other load."""
    truth, found = [], []
    for seed, loads in enumerate(product((1, 4, 7), repeat=2), 9000):
        for reading in readings(under_load(*loads, seconds, seed), None, calibration, "gauges"):
            truth.append(loads)
            found.append((reading.verbal, reading.spatial))
    truth, found = np.array(truth), np.array(found)
    crossed = [np.corrcoef(found[:, i], truth[:, 1 - i])[0, 1] ** 2 for i in (0, 1)]
    return r2_score(truth, found, multioutput="raw_values"), np.array(crossed)


def rhythms(seconds, alpha, theta, peak=None, calmest_skin=None, level=2):
    """Fp1 at 512 Hz with sines of these amplitudes, alpha doubled in second `peak`; and skin at 5 Hz."""
    t = np.arange(512 * seconds) / 512
    eeg = alpha * (1 + (t // 1 == peak)) * np.sin(2 * np.pi * 10 * t) + theta * np.sin(2 * np.pi * 6 * t)
    background = noise(np.random.default_rng(0), t.shape, 512, lambda hz: 6 / (2 + hz) ** 1.4)
    streams = [one_stream("eeg", 512, eeg + background, ["Fp1"])]
    if calmest_skin is not None:
        streams.append(
            one_stream(
                "eda", 5, level + 0.01 * np.abs(np.arange(5 * seconds) / 5 - calmest_skin - 0.4), ["EDA"]
            )
        )
    return Arrays(*streams)
