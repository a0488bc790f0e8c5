"""Workload accuracy on real recordings, through the engine and the int8 models."""

import math
from dataclasses import replace
from statistics import fmean, median

from cogrig.calibration.bundle import Calibration
from cogrig.engine import Engine
from cogrig.errors import CogrigError
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.playback import learn_baseline, play
from cogrig.readings import Workload
from cogrig.recordings.views import Excerpt
from cogrig_host.training.evaluate import evaluate, replay_trial
from cogrig_host.training.examples import measure_segment
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.methods import workload
from cogrig_host.training.parallel import run_all
from cogrig_host.training.scores import balanced_accuracy, confusion, shares
from cogrig_host.training.segments import baseline_of
from cogrig_host.training.splits import Trial, make_folds
from scripts.train_shipped_model import noneeg
from tests.rigs import OneAfterAnother
from tests.shared_data import DATA

MANIFEST = DATA / "eegmat/manifest.csv"
FOUR = ("Fp1", "Fp2", "T5", "T6")
CASES = {
    "Calibrated wearer, time split": ("time", ()),
    "New wearer, EEG and ECG": ("wearer", ()),
    "New wearer, EEG alone": ("wearer", ("eeg",)),
    "New wearer, Fp1, Fp2, T5, T6": ("wearer", FOUR),
}
RIGS = {
    "Fp1": ("Fp1",),
    "Fp1 and ECG": ("Fp1", "ecg"),
    "Fp1, Fp2, T5, T6": FOUR,
    "Fp1, Fp2, T5, T6 and ECG": (*FOUR, "ecg"),
    "8 channels": (*FOUR, "C3", "C4", "O1", "O2"),
    "ECG alone": ("ecg",),
}


def fit_workload(*arguments, **options):
    return workload.fit(*arguments, **options).calibration


def trace(trial, calibration):
    return replay_trial(trial, [WorkloadEstimator(calibration)])[0]


def row(name, scores):
    """Every third wearer played no part in choosing features or settings."""
    return f"| {name} | {100 * fmean(scores):.1f} | {100 * fmean(scores[2::3]):.1f} |"


def splits():
    print("| Case | All | Held out | Float, all | Unknown | Drift control |")
    for name, (split, only) in CASES.items():
        result = evaluate(read_manifest(MANIFEST, only=only), split)
        others = (result.accuracy("float"), result.unknown, result.drift)
        print(
            row(name, [w.accuracy() for w in result.wearers]),
            *(f"{100 * x:.1f} |" for x in others),
            flush=True,
        )


def score(trials, calibration, only=()):
    """A baseline that is refused counts as unknown throughout."""
    trials = [Trial(replace(trial.segment, only=only), trial.baseline) for trial in trials]
    try:
        return balanced_accuracy(trace(trial, calibration) for trial in trials)
    except CogrigError:
        return 0.0


def delay(before, after, baseline, calibration):
    """Seconds from a join of two recordings until the state is the second's label, and stays so for 3 s.

    None if the first was misread at the join, or the second is misread throughout.
    """
    estimator = WorkloadEstimator(calibration)
    learn_baseline([estimator], [part.source() for part in baseline], None)
    # The files end in 2 s of flat line.
    lead = Excerpt(before.source(), math.floor(before.duration) - 17, math.floor(before.duration) - 2)
    source = OneAfterAnother(lead, Excerpt(after.source(), 0, 30))
    states = [r.state for r in play(source, Engine(source.streams, [estimator])) if isinstance(r, Workload)][
        149:
    ]
    settled = (i / 10 for i in range(len(states) - 30) if set(states[i : i + 30]) == {after.label})
    return next(settled, math.inf) if states[0] == before.label else None


def alerted(trial, calibration):
    estimator, source = WorkloadEstimator(calibration), trial.segment.source()
    learn_baseline([estimator], [part.source() for part in trial.baseline], None)
    return any(reading.type == "alert" for reading in play(source, Engine(source.streams, [estimator])))


def one_wearer(job):
    by_wearer, by_time, measured = job
    general = fit_workload(measured, by_wearer.levels, None, general=True)
    personal = fit_workload([measure_segment(s) for s in by_time.training], by_time.levels, general, False)
    short = [measure_segment(s if s.label == "low" else s.cut(0, 6.5)) for s in by_time.training]
    found = {name: score(by_wearer.trials, general, only) for name, only in RIGS.items()}
    for name, start in (("from the general model", general), ("from nothing", None)):
        found[f"6.5 s of task, {name}"] = score(
            by_time.trials, fit_workload(short, by_time.levels, start, False)
        )
    rest, task = by_time.trials
    delays = {
        name: [delay(a.segment, b.segment, rest.baseline, model) for a, b in ((rest, task), (task, rest))]
        for name, model in (("calibrated", personal), ("new wearer", general))
    }
    alerts = {
        name: [alerted(trial, model) for trial in fold.trials]
        for name, model, fold in (("calibrated", personal, by_time), ("new wearer", general, by_wearer))
    }
    return found, delays, alerts


def rigs_and_delays():
    dataset = read_manifest(MANIFEST)
    measured = run_all("Reading", measure_segment, dataset.segments, None)
    jobs = [
        (by_wearer, by_time, [m for m in measured if m.segment.wearer != by_wearer.wearer])
        for by_wearer, by_time in zip(make_folds(dataset, "wearer"), make_folds(dataset, "time"), strict=True)
    ]
    scores, delays, alerts = zip(*run_all("Scoring", one_wearer, jobs, None), strict=True)
    print("\n| Case | All | Held out |")
    for name in scores[0]:
        print(row(name, [each[name] for each in scores]))
    for name in delays[0]:
        seconds = [s for each in delays for s in each[name] if s is not None]
        within = sum(s <= 10 for s in seconds)
        print(f"A change, {name}: median {median(seconds):.1f} s; {within} of {len(seconds)} within 10 s")
        rest, task = map(sum, zip(*(each[name] for each in alerts), strict=True))
        print(f"Overload, {name}: raised in {task} tasks and {rest} rests of {len(alerts)}", flush=True)


def wrist_wearer(job):
    own, others = job
    levels, shipped = {"low": 0.0, "high": 1.0}, shipped_calibration()
    skin = fit_workload(others, levels, None, general=True)
    calibration = Calibration(
        shipped.manifest, {**shipped.models, **skin.models}, {**shipped.arrays, **skin.arrays}
    )
    baseline = baseline_of(own, list(levels))
    traces = [trace(Trial(s, baseline), calibration) for s in (own[0].cut(60), *own[1:])]
    return balanced_accuracy(traces), shares(confusion(traces))


def heart_and_skin():
    segments = noneeg(DATA / "noneeg", only=()).segments
    measured = run_all("Reading", measure_segment, [replace(s, only=("eda",)) for s in segments], None)
    jobs = [
        ([s for s in segments if s.wearer == wearer], [m for m in measured if m.segment.wearer != wearer])
        for wearer in sorted({s.wearer for s in segments})
    ]
    scores, matrices = zip(*run_all("Scoring", wrist_wearer, jobs, None), strict=True)
    high = {label: fmean(m[label].get("high", 0) for m in matrices) for label in ("low", "high")}
    print(
        f"\nnoneeg, new wearer, heart rate and skin: {100 * fmean(scores):.1f} %; "
        f"high for {100 * high['high']:.0f} % of the task and {100 * high['low']:.0f} % of rest"
    )


if __name__ == "__main__":
    splits()
    rigs_and_delays()
    heart_and_skin()
