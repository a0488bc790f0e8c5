"""Streaming beat detection against NeuroKit2, which sees the whole record at once, and wrist pulse rates.

Pass `ecg` or `pulse` for one table alone.
"""

import csv
import sys
import time

import neurokit2
import numpy as np
from scipy import ndimage, signal
from threadpoolctl import threadpool_limits

from cogrig.engine.playback import analyse
from cogrig.recordings import open_recording
from tests.rigs import Arrays, one_stream
from tests.shared_data import DATA, beat_f1, detected_beats

TUNED_UP_TO_S = 900
E4_RATE = 64
LATER_S = 6
"""Far enough ahead that those beats are not in the wave that the rate came from."""


def streamed(ecg, rate):
    return detected_beats(Arrays(one_stream("ecg", rate, ecg)))


def whole(ecg, rate):
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg / 1000, rate), rate)[1]["ECG_R_Peaks"] / rate


def latest_ten_seconds(ecg, rate):
    """How NeuroKit2 would be used live: on a sliding window, here only once a second."""
    for start in range(0, len(ecg) - 10 * rate, rate):
        whole(ecg[start : start + 10 * rate], rate)


def timed(detect, ecg, rate):
    with threadpool_limits(1):
        began = time.process_time()
        return detect(ecg, rate), time.process_time() - began


def pulse_rates(wave):
    """Rows of bpm from the beats and from the spectrum, for each second of a 64 Hz wave. NaN is unknown."""
    rows = []
    for vitals in analyse(Arrays(one_stream("pulse", E4_RATE, wave)), None):
        if vitals.t.is_integer():
            bpm = vitals.heart.bpm if vitals.heart else np.nan
            rows.append((np.nan, bpm) if vitals.hearts[0].source.spectral_state else (bpm, np.nan))
    return np.array(rows).T


def with_motion(wave, seed):
    """Adds noise in the pulse's own band that swells and fades about the pulse's size, to hide the beats."""
    random = np.random.default_rng(seed)
    band = signal.butter(2, [0.5, 2.5], "band", fs=E4_RATE, output="sos")
    noise = signal.sosfilt(band, random.standard_normal(len(wave)))
    swell = ndimage.gaussian_filter1d(random.standard_normal(len(wave)), 2 * E4_RATE)
    return wave + 1.3 * np.median(np.abs(wave)) * np.exp(swell / swell.std()) * noise / noise.std()


def pulse_seconds(path, stages, seed):
    recording = open_recording(path)
    name = next(stream.name for stream in recording.streams if stream.kind == "pulse")
    wave = np.hstack([c.samples[0] for c in recording.read(0, recording.duration) if c.stream == name])
    (beats, spectral), hidden = pulse_rates(wave), pulse_rates(with_motion(wave, seed))[1]
    task = np.full(len(beats), "stroop" in path.parts)
    for stage in stages:
        if stage["file"] == path.name and stage["label"] != "rest":
            task[int(stage["start"]) : int(stage["end"])] = True
    return np.array([beats, spectral, hidden, np.r_[beats[LATER_S:], [np.nan] * LATER_S], task])


def rate_error(rates, reference):
    both = ~np.isnan(rates + reference)
    off = np.abs(rates - reference)[both]
    return f"{np.median(off):.1f} bpm, {np.mean(off > 0.15 * reference[both]):.1%}"


def print_pulse_table():
    """Every third wearer is held out. An error is the median, and the share that is over 15 % off."""
    stages = list(csv.DictReader((DATA / "e4-stress/manifest.csv").read_text().splitlines()))
    e4 = sorted(DATA.glob("e4-stress/*.edf"))
    sets = {
        "e4-stress, tuned on": [path for path in e4 if path not in e4[2::3]],
        "e4-stress, held out": e4[2::3],
        "cogwear, held out": sorted(DATA.glob("cogwear/*/*/*/empatica_bvp.csv")),
    }
    print("| Set | Rate from beats | With the spectrum | In tasks: beats | With the spectrum", end=" ")
    print(f"| Spectrum's error, beats hidden | Against beats {LATER_S} s later: spectrum | Beats |")
    for name, paths in sets.items():
        seconds = np.hstack([pulse_seconds(path, stages, seed) for seed, path in enumerate(paths)])
        beats, spectral, hidden, later, task = seconds
        known = beats > 0, (beats > 0) | (spectral > 0)
        shares = [f"{each[when].mean():.0%}" for when in (slice(None), task > 0) for each in known]
        errors = rate_error(hidden, beats), rate_error(spectral, later), rate_error(beats, later)
        print("|", " | ".join([name, *shares, *errors]), "|", flush=True)


def print_ecg_table():
    print("| Record | F1: cogrig | After 900 s | NeuroKit2 | After 900 s", end=" ")
    print("| ms for a minute: cogrig | NeuroKit2, whole | NeuroKit2, live |")
    for record in ("100", "105", "118e06"):
        recording = open_recording(DATA / f"ecg/{record}.edf")
        reference = np.loadtxt(DATA / f"ecg/{record}.beats.txt")
        rate, ecg = round(recording.streams[0].rate), recording.read(0, recording.duration)[0].samples[0]
        (ours, our_s), (peer, peer_s) = timed(streamed, ecg, rate), timed(whole, ecg, rate)
        live_s = timed(latest_ten_seconds, ecg, rate)[1]
        scores = [
            beat_f1(found[found >= start], reference[reference >= start])
            for found in (ours, peer)
            for start in (0, TUNED_UP_TO_S)
        ]
        costs = (f"{60_000 * seconds / recording.duration:.1f} |" for seconds in (our_s, peer_s, live_s))
        print(f"| {record} |", *(f"{score:.4f} |" for score in scores), *costs, flush=True)


if __name__ == "__main__":
    for table in sys.argv[1:] or ("ecg", "pulse"):
        {"ecg": print_ecg_table, "pulse": print_pulse_table}[table]()
