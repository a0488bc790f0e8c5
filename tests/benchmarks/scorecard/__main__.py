"""Prints the scorecard: python -m tests.benchmarks.scorecard

docs/figures.md describes it. With --calibration, it scores that general calibration as it is.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cogrig.calibration.bundle import load_calibration
from cogrig.engine.alerts import SENSITIVITIES
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.parallel import run_all
from cogrig_host.training.segments import group
from scripts.shipped_model import model
from scripts.shipped_model.public_data import LICENSED, wearers
from tests.benchmarks.scorecard import scoring
from tests.benchmarks.scorecard.trials import TRIALS
from tests.shared_data import DATA, ROOT

FOLDS = 5
MAIN_ROWS = (
    *("No task", "Only the eyes change", "muse-states", "sam40", "emotiv-nback"),
    *("e4-stress", "gudb", "noneeg", "cogwear", "eegmat"),
)
"""One for each set. Thresholds are chosen on these, and the reliability is theirs."""


def folds():
    """Each wearer's, by set and name."""
    everyone = [(name, wearer) for name in TRIALS for wearer in wearers(DATA / name)]
    return {each: i % FOLDS for i, each in enumerate(everyone)}


def _fit(job):
    return model.fit_model(*job)


def models_without(library, groups):
    """A calibration for each group of wearers, from all the others. No network is fitted twice."""
    keys = [
        {m: (m, tuple(w for w in library if w not in held and m in library[w])) for m in model.SHAPES}
        for held in groups
    ]
    # Only one set teaches the model for few channels. Without it, the model for many stands in.
    keys = [{name: key if key[1] else each["eeg"] for name, key in each.items()} for each in keys]
    needed = list(dict.fromkeys(key for each in keys for key in each.values()))
    jobs = [(signal, [library[wearer][signal] for wearer in training]) for signal, training in needed]
    fitted = dict(zip(needed, run_all("Training", _fit, jobs, None), strict=True))
    return [model.general_calibration({signal: fitted[key] for signal, key in each.items()}) for each in keys]


def score(title, calibrations, wanted=lambda trial: True):
    """`calibrations` has one for each wearer who is to be scored."""
    jobs = [
        (name, wearer, list(filter(wanted, TRIALS[name](wearers(DATA / name)[wearer]))), calibration)
        for (name, wearer), calibration in calibrations.items()
    ]
    return [result for each in run_all(title, scoring.run_wearer, jobs, None) for result in each]


def with_thresholds(results, others, key):
    """Each result gets the thresholds that the `others` choose, less those with its own key."""
    main = [each for each in others if each.trial.row in MAIN_ROWS]
    chosen = {k: scoring.choose_thresholds([e for e in main if key(e) != k]) for k in set(map(key, results))}
    return [each if each.trial.training else replace(each, thresholds=chosen[key(each)]) for each in results]


def by_row(results):
    return group(results, lambda result: result.trial.row)


def _cells(results):
    if not results:
        return [""] * 4
    right, wrong, unknown = scoring.shares(results)
    return [*(f"{100 * each:.0f}" for each in (right, wrong, unknown)), f"{right - wrong:.2f}"]


def _line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _heading(*cells):
    print()
    _line(*cells)
    print("|---" * len(cells) + "|")


def print_rows(results, left_out):
    _heading(
        "Set",
        "Wearers",
        "Right",
        "Wrong",
        "Unknown",
        "Net",
        "False alerts",
        *["Set left out: right", "Wrong", "Unknown", "Net"] * bool(left_out),
    )
    for row, each in by_row(results).items():
        false, hours, _ = scoring.alerts(each)
        others = _cells(by_row(left_out).get(row)) if left_out else []
        _line(
            row,
            len({(r.set, r.wearer) for r in each}),
            *_cells(each),
            f"{false} in {60 * hours:.0f} min",
            *others,
        )


def print_alerts(results):
    rows = by_row(results)
    tasks = [r for row in MAIN_ROWS[2:] for r in rows[row]]
    caught = ("eegmat", "e4-stress", "muse-states")
    _heading(
        "Sensitivity",
        "False alerts an hour: no task",
        "Other rests",
        "eegmat within 30 s",
        *(f"{e}: caught, median delay" for e in caught),
    )
    for step in SENSITIVITIES:
        rates = [
            false / hours
            for false, hours, _ in (scoring.alerts(each, step) for each in (rows["No task"], tasks))
        ]
        delays = [scoring.alerts(rows[row], step)[2] for row in caught]
        cells = (
            f"{100 * np.isfinite(d).mean():.0f} %, "
            f"{np.median(d[np.isfinite(d)]) if np.isfinite(d).any() else 0:.0f} s"
            for d in delays
        )
        _line(step, *(f"{each:.1f}" for each in rates), f"{100 * np.mean(delays[0] <= 30):.0f} %", *cells)


def show_reliability(results, path):
    main, figure = (
        [each for each in results if each.trial.row in MAIN_ROWS],
        Figure((5, 4.6), layout="constrained"),
    )
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    print()
    for name, balanced in (("Each set, wearer and label alike", True), ("Each second alike", False)):
        published, with_unsure = (scoring.reliability(main, balanced, each) for each in (True, False))
        error, with_unsure = (scoring.calibration_error(*each) for each in (published, with_unsure))
        print(f"Calibration error. {name}: {error:.3f}; with the unsure ones, {with_unsure:.3f}")
        axes.plot(*published[1:], "o-", label=f"{name}: error {error:.3f}")
    axes.set(
        xlabel="Score",
        ylabel="Share of that time under load",
        title="Reliability, on wearers that were left out",
    )
    axes.legend(loc="upper left", fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def cross_validated():
    """The results with each wearer left out, and with each whole set left out."""
    library, fold_of = model.all_examples(DATA), folds()
    groups = [{w for w in library if fold_of[w] == k} for k in range(FOLDS)]
    groups += [{w for w in library if w[0] == name} for name in LICENSED]
    *calibrations, shipped = models_without(library, [*groups, set()])
    without_set = dict(zip(LICENSED, calibrations[FOLDS:], strict=True))
    results = score(
        "Scoring wearers", {w: calibrations[k] if w in library else shipped for w, k in fold_of.items()}
    )
    left_out = score(
        "Scoring sets", {w: without_set[w[0]] for w in library}, lambda trial: not trial.training
    )
    left_out += [each for each in results if each.set not in LICENSED and not each.trial.training]
    low, high = scoring.choose_thresholds([each for each in results if each.trial.row in MAIN_ROWS])
    print(f"All wearers together choose low up to {low} and high from {high}.")
    in_package = shipped_calibration()
    same = (shipped.models, (low, high)) == (in_package.models, scoring.thresholds_of(in_package))
    print(f"The model of all wearers, with those thresholds, {'is' if same else 'is not'} the shipped one.")
    return (
        with_thresholds(results, results, lambda each: fold_of[each.set, each.wearer]),
        with_thresholds(left_out, results, lambda each: each.set),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--calibration", type=Path)
    parser.add_argument("--plot", type=Path, default=ROOT / "build/reliability.png")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.calibration:
        calibrations = dict.fromkeys(folds(), load_calibration(arguments.calibration))
        results, left_out = score("Scoring", calibrations, lambda trial: not trial.training), []
    else:
        results, left_out = cross_validated()
    print_rows(results, left_out)
    print_alerts(results)
    show_reliability(results, arguments.plot)
    print(f"The reliability plot is in {arguments.plot}.")


if __name__ == "__main__":
    main()
