"""Walking, recovery, the next day and drift, through the engine and the int8 models.

python -m tests.benchmarks.walking [treadmill] [days] [gait] [faults] [drift]

Every third wearer of each data set is held out: they played no part in choosing features or settings.
"""

import csv
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy import signal

from cogrig.calibration.bundle import Calibration
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.playback import play
from cogrig.recordings import open_recording
from cogrig_host.training.evaluate import evaluate
from cogrig_host.training.examples import measure_segment
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.methods import workload
from cogrig_host.training.parallel import run_all
from cogrig_host.training.splits import make_folds
from scripts.train_shipped_model import noneeg
from tests import rigs
from tests.gait import GAITS, walking
from tests.shared_data import DATA

LEVELS = {"low": 0.0, "high": 1.0}
HEADING = "| Development | Held out | All |"


def row(name, scores):
    development = [score for i, score in enumerate(scores) if i % 3 != 2]
    means = (f"{100 * fmean(part):.1f} |" for part in (development, scores[2::3], scores))
    print(f"| {name} |", *means, flush=True)


def table(title, wearers):
    print(f"\n| {title} {HEADING}")
    for name in wearers[0]:
        row(name, [each[name] for each in wearers])


def wrist_shares(path, calibration=None):
    """The shares of each stage of one noneeg recording, whose first minute is the baseline."""
    recording = open_recording(path)
    readings = list(play(recording, rigs.make_engine(recording.streams, calibration=calibration)))
    stages = {}
    for each in recording.annotations():
        stages.setdefault(each.text, []).append((each.t, each.t + each.duration))
    (start, end), task, relax = stages["PhysicalStress"][0], stages["CognitiveStress"][0], stages["Relax"]

    def share(kind, state, start, end):
        return fmean(r.state == state for r in readings if r.type == kind and start <= r.t < end)

    return {
        "`high` on the treadmill": share("workload", "high", start + 60, end),
        "`high` in the mental task": share("workload", "high", *task),
        "`high` in the last relaxation": share("workload", "high", *relax[-1]),
        "`high` in the 5 min after the treadmill": share("workload", "high", *relax[1]),
        "`high` in the minute of standing": share("workload", "high", start, start + 60),
        "Unknown on the treadmill": share("workload", None, start + 60, end),
        "Unknown in the mental task": share("workload", None, *task),
        "`walking` on the treadmill": share("context", "walking", start + 60, end),
        "`still` in the mental task": share("context", "still", *task),
    }


def _wrist_wearer(job):
    path, others = job
    shipped, skin = shipped_calibration(), workload.fit(others, LEVELS, None, general=True).calibration
    return wrist_shares(
        path,
        Calibration(shipped.manifest, {**shipped.models, **skin.models}, {**shipped.arrays, **skin.arrays}),
    )


def treadmill():
    """The shipped skin model learns from these wearers, so each gets one made without them."""
    measured = run_all("Reading", measure_segment, noneeg(DATA / "noneeg", only=("eda",)).segments, None)
    paths = sorted((DATA / "noneeg").glob("*.edf"))
    jobs = [(path, [m for m in measured if m.segment.wearer != path.stem]) for path in paths]
    table("noneeg", run_all("Scoring", _wrist_wearer, jobs, None))


def cogwear_manifest(folder):
    with (folder / "manifest.csv").open("w") as file:
        csv.writer(file).writerows(
            [("file", "label", "wearer", "day")]
            + [
                (path, "low" if path.parent.name == "rest" else "high", *path.parts[-4:-2])
                for path in sorted(DATA.glob("cogwear/*/day*/*/*.csv"))
            ]
        )
    return read_manifest(folder / "manifest.csv")


def days():
    with tempfile.TemporaryDirectory() as folder:
        result = evaluate(cogwear_manifest(Path(folder)), "day")
    table("cogwear", [{"Day split": w.accuracy(), "Unknown": w.unknown} for w in result.wearers])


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


def accuracy(trials, baseline, calibration):
    """Balanced over (label, source) pairs. After 10 s, unknown counts as wrong."""
    return fmean(
        fmean(r.state == label for r in rigs.readings(source, baseline, calibration)[100:])
        for label, source in trials
    )


def _seated_wearer(job):
    seed, fold, others, parts = job
    general = workload.fit(others, LEVELS, None, general=True).calibration
    personal = workload.fit([measure_segment(s) for s in fold.training], LEVELS, general, False).calibration
    baseline = rigs.in_memory(fold.trials[0].baseline[0].source())
    trials = [(t.segment.label, rigs.in_memory(t.segment.cut(0, 60).source())) for t in fold.trials]

    def score(change, calibration=personal, rest=baseline):
        return accuracy(
            [(label, change(x, 2 * seed + i)) for i, (label, x) in enumerate(trials)], rest, calibration
        )

    found = {"Seated": score(lambda x, _: x)}
    if "gait" in parts:
        for name, gait in GAITS.items():
            found[name] = score(lambda x, i, gait=gait: walking(x, gait, i))
        first = next(iter(GAITS.values()))
        found["The first, with its baseline on the walk"] = score(
            lambda x, i: walking(x, first, i), rest=walking(baseline, first, 99)
        )
        found["No calibration, seated"] = score(lambda x, _: x, general)
        found["No calibration, the first gait"] = score(lambda x, i: walking(x, first, i), general)
        found["The first, with no accelerometer"] = score(lambda x, i: without_motion(walking(x, first, i)))
    if "faults" in parts:
        found["Gains changed, new baseline"] = score(
            lambda x, _: with_gains(x, seed), rest=with_gains(baseline, seed)
        )
        found["Two channels go flat"] = score(lambda x, _: with_two_flat(x, seed))
        found["Blinks and clenches added"] = score(uncleaned, rest=uncleaned(baseline, 99))
    if "drift" in parts:
        found |= long_outing(trials, baseline, personal, seed)
    return found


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


def eegmat(parts):
    """Calibrated seated on the first third, from a model of the other wearers; tested on up to 60 s."""
    dataset = read_manifest(DATA / "eegmat/manifest.csv")
    measured = run_all("Reading", measure_segment, dataset.segments, None)
    jobs = [
        (seed, fold, [m for m in measured if m.segment.wearer != fold.wearer], parts)
        for seed, fold in enumerate(make_folds(dataset, "time"))
    ]
    table("eegmat", run_all("Scoring", _seated_wearer, jobs, None))


def main(parts):
    if "treadmill" in parts:
        treadmill()
    if "days" in parts:
        days()
    if parts & {"gait", "faults", "drift"}:
        eegmat(parts)


if __name__ == "__main__":
    # The workers can find a cached function only in a module with a name.
    from tests.benchmarks import walking as named

    named.main(set(sys.argv[1:]) or {"treadmill", "days", "gait", "faults", "drift"})
