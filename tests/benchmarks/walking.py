"""Synthetic gaits, faults, drift and changes of load on eegmat, through the engine and the int8 models.

python -m tests.benchmarks.walking [gait] [faults] [drift] [changes]

Each wearer is calibrated on the first third of their files, with no starting model.
"""

import math
import sys
from dataclasses import replace
from functools import cache
from statistics import fmean, median

import numpy as np
from scipy import signal

from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline, play
from cogrig.estimators.fixed.estimator import FixedPointEstimator
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt
from cogrig_host.training.blocks import measure_segment
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.methods import workload
from cogrig_host.training.parallel import run_all
from cogrig_host.training.splits import make_folds
from tests import rigs
from tests.gait import GAITS, walking
from tests.shared_data import DATA

LEVELS = {"low": 0.0, "high": 1.0}


def _eeg(source):
    return next(x for stream, x in source.samples.items() if stream.kind == "eeg")


def with_gains(source, seed):
    source = rigs.in_memory(source)
    _eeg(source)[:] *= np.random.default_rng(seed).uniform(0.7, 1.3, (len(_eeg(source)), 1))
    return source


def with_two_flat(source, seed):
    source, rows = rigs.in_memory(source), np.random.default_rng(seed).permutation(19)[:2]
    return source.spoil("eeg", source.duration / 3, source.duration, 0, rows)


@cache
def _real_artefacts():
    """Blinks from the EEGLAB recording, as the mean blink at each of its sites, at 500 Hz."""
    recording = rigs.in_memory(open_recording(DATA / "eeg/blinks-with-eog.edf"))
    eeg = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=128, output="sos"), _eeg(recording))
    peaks = signal.find_peaks(eeg[0], 150, distance=128)[0]
    blink = np.mean([eeg[:, p - 64 : p + 64] for p in peaks], axis=0) * signal.windows.tukey(128)
    return dict(zip(recording.streams[0].channels, signal.resample(blink, 500, axis=1), strict=True))


def uncleaned(source, seed):
    """A real blink about every 4 s, and a synthetic clench of 1.5 s about every 15 s."""
    source, random, blinks = rigs.in_memory(source), np.random.default_rng(seed), _real_artefacts()
    eeg, names = _eeg(source), source.streams[0].channels
    nearest = {"Fp1": "Fpz", "Fp2": "Fpz", "F7": "F3", "F8": "F4"}
    blink = np.array([blinks[nearest.get(name, name)] for name in names])
    for at in random.integers(eeg.shape[1] - 500, size=round(source.duration / 4)):
        eeg[:, at : at + 500] += blink
    sizes = np.array([[40 if name in ("T7", "T8", "F7", "F8") else 12] for name in names])
    muscle = signal.butter(2, (20, 150), "band", fs=500, output="sos")
    for at in random.integers(eeg.shape[1] - 750, size=round(source.duration / 15)):
        eeg[:, at : at + 750] += sizes * signal.sosfilt(muscle, random.standard_normal((len(names), 750)))
    return source


def accuracy(trials, baseline, calibration, make=WorkloadEstimator):
    """Balanced over (label, source) pairs. After 10 s, unknown counts as wrong."""

    def states(source):
        learn_baseline([estimator := make(calibration)], [baseline], None)
        return [r.state for r in play(source, Engine(source.streams, [estimator])) if r.type == "workload"]

    return fmean(fmean(state == label for state in states(source)[100:]) for label, source in trials)


def delay(before, after, baseline, calibration):
    """Seconds from a join of two recordings until the state is the second's label, and stays so for 3 s."""
    (_, first), (label, second) = before, after
    source = rigs.OneAfterAnother(Excerpt(first, 0, 15), Excerpt(second, 0, 30))
    states = [r.state for r in rigs.readings(source, baseline, calibration)][149:]
    return next((i / 10 for i in range(len(states) - 30) if set(states[i : i + 30]) == {label}), math.inf)


def _seated_wearer(job):
    seed, fold, parts = job
    personal = workload.fit([measure_segment(s) for s in fold.training], LEVELS, None, False).calibration
    baseline = rigs.in_memory(fold.trials[0].baseline[0].source())
    trials = [(t.segment.label, rigs.in_memory(t.segment.cut(0, 60).source())) for t in fold.trials]

    def score(change, rest=baseline, make=WorkloadEstimator):
        return accuracy(
            [(label, change(x, 2 * seed + i)) for i, (label, x) in enumerate(trials)], rest, personal, make
        )

    found = {"Seated": score(lambda x, _: x)}
    if "gait" in parts:
        for name, gait in GAITS.items():
            found[name] = score(lambda x, i, gait=gait: walking(x, gait, i))
        first = next(iter(GAITS.values()))
        found["The first, in fixed point"] = score(
            lambda x, i: walking(x, first, i), make=FixedPointEstimator
        )
        found["The first, with its baseline on the walk"] = score(
            lambda x, i: walking(x, first, i), rest=walking(baseline, first, 99)
        )
        found["The first, with no accelerometer"] = score(lambda x, i: without_motion(walking(x, first, i)))
    if "faults" in parts:
        found["Gains changed, new baseline"] = score(
            lambda x, _: with_gains(x, seed), rest=with_gains(baseline, seed)
        )
        found["Two channels go flat"] = score(lambda x, _: with_two_flat(x, seed))
        found["Blinks and clenches added"] = score(uncleaned, rest=uncleaned(baseline, 99))
    if "drift" in parts:
        found |= long_outing(trials, baseline, personal, seed)
    changes = (trials, trials[::-1]) if "changes" in parts else ()
    return found, [delay(*each, baseline, personal) for each in changes]


def long_outing(trials, baseline, calibration, seed):
    """Unseen rest on a loop for 15 min, while each gain drifts by up to 50 %; then the task for 10 min."""

    def looped(source, seconds):
        eeg = signal.decimate(_eeg(source)[:, :-1000], 4)
        return np.tile(eeg, 1 + seconds * 125 // eeg.shape[1])[:, : seconds * 125]

    (_, rest), (_, task) = trials
    stream, eeg = replace(rest.streams[0], rate=125), np.hstack([looped(rest, 900), looped(task, 600)])
    gains = np.random.default_rng(seed).uniform(0.5, 1.5, (len(eeg), 1))
    baseline = rigs.Arrays((stream, signal.decimate(_eeg(baseline), 4)))
    drifting = rigs.Arrays((stream, eeg * gains ** np.minimum(np.arange(eeg.shape[1]) / (720 * 125), 1)))
    states = [r.state for r in rigs.readings(drifting, baseline, calibration)]
    at_once = rigs.readings(rigs.Arrays((stream, gains * eeg[:, : 60 * 125])), baseline, calibration)[100:]
    return {
        "`low` in the last 3 min of a drifting rest": fmean(s == "low" for s in states[7200:9000]),
        "`low` with the same gains all at once": fmean(r.state == "low" for r in at_once),
        "`high` in the first minute of the load after it": fmean(s == "high" for s in states[9100:9700]),
        "`high` in its tenth minute": fmean(s == "high" for s in states[-600:]),
    }


def without_motion(source):
    return rigs.Arrays(*(pair for pair in source.samples.items() if pair[0].kind != "acceleration"))


def main(parts):
    folds = make_folds(read_manifest(DATA / "eegmat/manifest.csv"), "time")
    jobs = [(seed, fold, parts) for seed, fold in enumerate(folds)]
    scores, delays = zip(*run_all("Scoring", _seated_wearer, jobs, None), strict=True)
    print("| Case | Percent |")
    for name in scores[0]:
        print(f"| {name} | {100 * fmean(each[name] for each in scores):.1f} |")
    if seconds := [each for pair in delays for each in pair]:
        within = sum(each <= 10 for each in seconds)
        print(f"A change takes a median of {median(seconds):.1f} s; {within} of {len(seconds)} within 10 s.")


if __name__ == "__main__":
    # The workers can find a cached function only in a module with a name.
    from tests.benchmarks import walking as named

    named.main(set(sys.argv[1:]) or {"gait", "faults", "drift", "changes"})
