"""The five published methods: on real recordings where there are any, and on simulated EEG otherwise."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

import numpy as np

from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from cogrig_host.reports import gauges as gauges_report
from cogrig_host.reports import rest_load as rest_load_report
from cogrig_host.training.evaluate import evaluate
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.methods import ensemble as ensemble_method
from cogrig_host.training.parallel import run_all
from cogrig_host.training.rest_load import evaluate_rest_load
from cogrig_host.training.splits import WARM_UP_S, make_folds
from cogrig_host.training.train import train
from tests import outings, rigs
from tests.blinks import Blinks
from tests.gait import Gait, walking
from tests.shared_data import DATA

SEEDS = 5000
"""Those of `drop` start here. Its settings were chosen on lower ones."""

MANIFEST = DATA / "eegmat/manifest.csv"


def row(name, scores):
    """Every third wearer played no part in choosing features or settings."""
    return f"| {name} | {100 * fmean(scores):.1f} | {100 * fmean(scores[2::3]):.1f} |"


def on_eegmat(method, only):
    result = evaluate(read_manifest(MANIFEST, only=[only]), "time", method)
    for variant in result.variants:
        print(row(f"{method}, {variant}", [each.accuracy(variant) for each in result.wearers]))
    print(f"unknown {100 * result.unknown:.1f} %, drift control {100 * result.drift:.1f} %")
    return result


def shares(blinks, cleaned, names):
    removed, kept = blinks.blink_removed(cleaned, names), blinks.alpha_kept(cleaned, names)
    return f"{100 * removed:.0f} % of the blink goes, {100 * kept:.0f} % of alpha stays"


def ensemble():
    on_eegmat("ensemble", "eeg")
    blinks = Blinks(DATA)
    for names in (["F3", "Fz", "F4"], ["Cz", "P3", "P4", "Pz", "O2", "PO4"]):
        for reference, inputs in {
            "EOG and Fpz": ["eeg", "eog"],
            "Fpz": ["eeg"],
            "EOG": ["eog", *names],
        }.items():
            print(
                f"{', '.join(names)} against {reference}:",
                shares(blinks, blinks.filtered(names, inputs), names),
            )


def _right(fold, calibration, change):
    """Balanced accuracy on the first minute of each of a wearer's trials."""
    shares = []
    for trial in fold.trials:
        readings = rigs.readings(change(trial.segment.cut(0, 60).source()), None, calibration, "ensemble")
        shares.append(fmean(r.state == trial.segment.label for r in readings if r.t > WARM_UP_S))
    return fmean(shares)


def _on_a_walk(job):
    seed, fold = job
    measured = [ensemble_method.measure(segment) for segment in fold.training]
    calibration = ensemble_method.fit(measured, fold.levels, None, general=False).calibration
    changes = {
        "Seated": lambda source: source,
        "Walking, without an accelerometer": lambda source: Selection(walking(source, Gait(), seed), ["eeg"]),
        "Walking, with one": lambda source: walking(source, Gait(), seed),
    }
    return {name: _right(fold, calibration, change) for name, change in changes.items()}


def ensemble_walking():
    """Synthetic gait on the first eight wearers, each calibrated seated."""
    folds = make_folds(read_manifest(MANIFEST, only=["eeg"]), "time")[:8]
    wearers = run_all("Wearers", _on_a_walk, list(enumerate(folds)), 1)
    for name in wearers[0]:
        scores = [100 * each[name] for each in wearers]
        print(f"{name}: {fmean(scores):.1f} %, worst wearer {min(scores):.1f} %")


def gauges():
    result = on_eegmat("gauges", "eeg")
    fits = [each.r2()["workload"] for each in result.wearers if each.r2()]
    print(f"R2 of {len(fits)}: mean {result.r2()}, float {result.r2('float')}, median {median(fits):.2f}")
    for channels, rate in ((4, 256), (14, 128), (14, 256), (14, 1024), (30, 128)):
        altered = outings.share_altered(channels, rate, blocks=1000, seed=1)
        print(f"{channels} Gaussian channels at {rate} Hz: {100 * altered:.1f} % altered")
    blinks = Blinks(DATA)
    for names in (Blinks.FOURTEEN, blinks.channels):
        cleaned = blinks.by_kurtosis(names)
        print(f"{len(names)} real: {shares(blinks, cleaned, names)}, {np.isnan(cleaned).mean():.0%} rejected")
    with tempfile.TemporaryDirectory() as folder:
        dataset = read_manifest(outings.gauge_study(Path(folder), 152, seed=1))
        began = time.perf_counter()
        fitted = train(dataset, "gauges", jobs=1)
        print(
            f"Trained on {fitted.findings[0].blocks} simulated blocks in {time.perf_counter() - began:.1f} s"
        )
        print(
            "Verbal and spatial: own R2 {}, r2 with the other {}".format(
                *outings.gauge_scores(fitted.calibration)
            )
        )
        shuffled = train(
            read_manifest(outings.gauge_study(Path(folder), 156, seed=1, shuffled=True)), "gauges"
        )
        print("Shuffled:", *gauges_report.as_lines(shuffled.findings), sep="\n")


def cepstral():
    on_eegmat("cepstral", "ecg")


def rest_load():
    print(
        *rest_load_report.as_lines(evaluate_rest_load(read_manifest(MANIFEST, only=["Fp1"])))[-2:], sep="\n"
    )
    for name in ("closed", "open"):
        readings = rigs.readings(
            Selection(open_recording(DATA / f"eeg/eyes-{name}.edf"), ["Fp1"]), kind="rest_load"
        )
        print(f"Inactivity, {name}: {[r.inactivity for r in readings if r.inactivity is not None][-1]} %")


def one_outing(job):
    seed, slow, onset = job
    return outings.first_drop(outings.tiring(seed, onset, slow) if onset else outings.outing(seed, 90, slow))


def log_indices(source):
    indices = [r.indices for r in rigs.readings(source, kind="drop") if len(r.indices) == 3]
    return np.log([(each["attention"], each["fatigue"]) for each in indices])


def spread(sources):
    """Of attention and fatigue over 3 min: from window to window, and from minute to minute."""
    runs = [logs[:114] for logs in map(log_indices, sources) if len(logs) >= 114]
    return np.median(
        [(run.std(axis=0), run.reshape(3, -1, 2).mean(axis=1).std(axis=0, ddof=1)) for run in runs], axis=0
    )


def drop():
    rests = [Selection(open_recording(path), ["eeg"]) for path in sorted(DATA.glob("eegmat/*_1.edf"))]
    print("Spread in eegmat:", spread(rests).round(2).tolist())
    print("Spread simulated:", spread(outings.outing(SEEDS + i, 3) for i in range(24)).round(2).tolist())
    pairs = [
        [log_indices(outings.outing(SEEDS + i, 5, onset=at, shifts=outings.TIRING)) for at in (None, -10)]
        for i in range(10)
    ]
    print(
        "Tiring, in standard deviations:",
        np.mean([(b - a).mean(axis=0) / a.std(axis=0) for a, b in pairs], axis=0),
    )
    for slow, count in ((0.1, 100), (0.2, 30)):
        onsets = [(6, 10, 20, 30, 45)[i % 5] for i in range(count)]
        jobs = [(SEEDS + i, slow, onset) for i, onset in enumerate([None] * count + onsets)]
        minutes = run_all("Outings", one_outing, jobs, None)
        delays = [at - onset for at, onset in zip(minutes[count:], onsets, strict=True) if at and at > onset]
        print(
            f"Wander {slow}: {sum(map(bool, minutes[:count]))} of {count} steady outings alarm; "
            f"{len(delays)} of {count} tiring ones alarm in time, after {fmean(delays):.1f} min on average"
        )


if __name__ == "__main__":
    for method in (ensemble, ensemble_walking, gauges, cepstral, rest_load, drop):
        if method.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{method.__name__}")
            method()
