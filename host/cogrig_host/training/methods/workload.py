"""Fits the `workload` estimator's models, for one wearer or for wearers in general."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.dsp.eeg import BANDS
from cogrig.errors import CogrigError
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.estimators.workload.features import INPUT_LIMIT, ROWS, ByRegion, layout
from cogrig.signals import TICKS_PER_SECOND, Floats
from cogrig_host.training import drift
from cogrig_host.training.examples import Change, Examples, Measured, changes, windows
from cogrig_host.training.logistic import fit_logistic
from cogrig_host.training.methods.contract import Fitted, FloatModel, calibration_of

log = logging.getLogger(__name__)

LOGIT_LIMITS = {"eeg": 4.0, "heart": 3.0, "skin": 1.5, "pulse": 1.5}
"""Where each model's outputs saturate, and so the most that one signal can say."""
LEAST_USABLE_S = 5.0


@dataclass(frozen=True)
class _Recipe:
    window_s: float
    stride_s: float
    penalties: Mapping[str, float]
    """Against a loss in which each wearer weighs 1."""


_PERSONAL = _Recipe(0.5, 0.2, {"eeg": 0.03, "heart": 0.1, "skin": 0.1, "pulse": 0.1})
_GENERAL = _Recipe(4.0, 1.0, {"eeg": 0.1, "heart": 0.2, "skin": 0.2, "pulse": 0.2})
_SHORT_S = 20.0
"""With less than this of some label, the pull towards the starting weights grows in proportion."""
_LEAN = {"eeg": 0.3, "heart": 0.3, "skin": 0.3}
"""Log-odds added towards high load in a general model. Wearers differ far more under load than at rest,
so the log loss puts the boundary too far from rest for balanced accuracy."""


def fit(
    measured: Sequence[Measured], levels: Mapping[str, float], start_from: Calibration | None, general: bool
) -> Fitted:
    """Fit a model to each signal that was usable under every label.

    A personal calibration takes each EEG channel by itself; a general one takes any montage. Weights stay
    at those of `start_from`, a general calibration, except as far as the data say otherwise.
    """
    labels = tuple(levels)
    seen = changes(measured, labels, extra_baselines=general)
    found = _under_every_label(seen, labels)
    montage = () if general or "eeg" not in found else _montage(found["eeg"], labels)
    direction = np.array(list(levels.values())) - 0.5
    layers = {
        signal: layer
        for signal, each in found.items()
        if (layer := _fit(signal, each, montage, direction, start_from, general))
    }
    if not layers.keys() - {"pulse"}:
        raise CogrigError("No signal is usable under every label. Check the electrodes, and record again.")
    if start_from and montage and "eeg" in layers:
        layers = _beyond_drift(layers, found, montage, direction, start_from)
    say = 1 - min(layer.seconds for layer in layers.values()) / _SHORT_S
    if start_from and say > 0:
        # In a short calibration, heart and skin may have too little. They keep the starting model.
        for signal in ROWS:
            if signal in seen and signal in start_from.models and signal not in layers:
                layers[signal] = _borrow(start_from, signal, say * direction)
    models = {
        s: FloatModel(each.weights, each.bias, INPUT_LIMIT, LOGIT_LIMITS[s]) for s, each in layers.items()
    }
    arrays = {
        f"{signal}_{part}": array
        for signal, each in layers.items()
        for part, array in (("weights", each.weights), ("bias", each.bias), ("centre", each.centre))
        if array.size
    }
    if montage and "eeg" in layers:
        arrays["eeg_rest"] = _rest(found["eeg"], montage)
    segments = [each.segment for each in measured]
    calibration = calibration_of(
        "workload", segments, levels, montage if "eeg" in models else (), models, arrays
    )
    return Fitted(calibration, {"float": lambda: WorkloadEstimator(calibration, models)})


@dataclass(frozen=True, eq=False)
class _Layer:
    weights: Floats
    bias: Floats
    centre: Floats
    seconds: float
    """Of examples, for the label that had fewest."""


def _fit(
    signal: str,
    found: Sequence[Change],
    montage: tuple[str, ...],
    direction: Floats,
    start_from: Calibration | None,
    general: bool,
) -> _Layer | None:
    """`direction` is each label's level less 0.5. None if some label gives no example."""
    recipe = _GENERAL if general else _PERSONAL
    centre = _label_means(found, ROWS.get(signal, montage), len(direction)).mean(axis=0)
    examples = _examples(signal, found, montage, centre, recipe)
    seconds = np.bincount(examples.targets, minlength=len(direction)).min() * recipe.stride_s
    if not seconds:
        return None
    prior = np.outer(direction, _prior(start_from, signal, montage, examples.inputs.shape[1]))
    penalty = recipe.penalties[signal] * max(_SHORT_S / seconds, 1.0)
    weights, bias = fit_logistic(examples.inputs, examples.targets, _importance(examples), prior, penalty)
    if general:
        bias = bias + _LEAN.get(signal, 0.0) * direction
    elif montage and signal != "eeg":
        # Heart and skin drift within a task, so a calibration overrates them beside many channels.
        say = max(len(montage) ** -0.5, 0.3)
        weights, bias = say * weights, say * bias
    return _Layer(weights, bias, centre, seconds)


def _beyond_drift(
    layers: Mapping[str, _Layer],
    found: Mapping[str, Sequence[Change]],
    montage: tuple[str, ...],
    direction: Floats,
    general: Calibration,
) -> dict[str, _Layer]:
    """Move the layers back to the general model, as far as drift could have separated the labels."""
    belief = drift.belief(
        {signal: layer.weights for signal, layer in layers.items()},
        {s: _label_means(found[s], ROWS.get(s, montage), len(direction)) for s in layers},
    )
    if belief < 0.5:
        log.warning(
            "The labels differ by little more than rest does from one minute to the next, so the calibration "
            "stays near the general model. Record a harder task, or the labels in turns."
        )
    blended = dict(layers)
    for signal, own in layers.items() if belief < 1 else ():
        weights, bias = _as_personal(general, signal, montage, own.centre)
        blended[signal] = replace(
            own,
            weights=belief * own.weights + (1 - belief) * np.outer(direction, weights),
            bias=belief * own.bias + (1 - belief) * direction * bias,
        )
    return blended


def _as_personal(
    general: Calibration, signal: str, montage: tuple[str, ...], centre: Floats
) -> tuple[Floats, float]:
    """The general log-odds of high against low, as weights and a bias on a personal model's inputs."""
    weights = _prior(general, signal, montage, centre.size)
    if signal not in general.models:
        return weights, 0.0
    rows = ROWS.get(signal, montage)
    theirs = layout(signal, rows, (), general.arrays.get(f"{signal}_centre", np.zeros(0)))
    at_centre = _odds(general, f"{signal}_weights") @ theirs.inputs(centre, np.ones(len(rows)))
    return weights, float(at_centre + _odds(general, f"{signal}_bias"))


def _rest(found: Sequence[Change], montage: Sequence[str]) -> Floats:
    """The latest baseline (channels, bands), by which the node can tell that a day is unlike this one."""
    rows = {n: v for c in found for n, v, weight in zip(c.rows, *c.rest, strict=True) if weight}
    return np.array([rows[name] for name in montage])


def _borrow(general: Calibration, signal: str, direction: Floats) -> _Layer:
    weights, bias = _odds(general, f"{signal}_weights"), _odds(general, f"{signal}_bias")
    return _Layer(np.outer(direction, weights), direction * bias, general.arrays[f"{signal}_centre"], 0.0)


def _usable_seconds(found: Sequence[Change]) -> dict[tuple[str, int], float]:
    """By row name and target."""
    seconds: dict[tuple[str, int], float] = defaultdict(float)
    for change in found:
        for name, count in zip(change.rows, np.count_nonzero(change.weights, axis=0), strict=True):
            seconds[name, change.target] += count / TICKS_PER_SECOND
    return seconds


def _montage(found: Sequence[Change], labels: Sequence[str]) -> tuple[str, ...]:
    """The rows that were usable under every label."""
    seconds = _usable_seconds(found)
    names = dict.fromkeys(name for name, _ in seconds)
    return tuple(n for n in names if all(seconds[n, i] >= LEAST_USABLE_S for i in range(len(labels))))


def _under_every_label(found: Mapping[str, list[Change]], labels: Sequence[str]) -> dict[str, list[Change]]:
    for target, label in enumerate(labels):
        seconds = [s for each in found.values() for (_, t), s in _usable_seconds(each).items() if t == target]
        if max(seconds, default=0) < LEAST_USABLE_S:
            raise CogrigError(
                f"Label {label!r} has less than {LEAST_USABLE_S:.0f} s of usable signal: it is too short, "
                "flat, missing or noisy. Check the electrodes, and record more."
            )
    return {signal: each for signal, each in found.items() if _montage(each, labels)}


def _label_means(found: Sequence[Change], rows: Sequence[str], labels: int) -> Floats:
    """(labels, rows, columns)"""
    totals, counts = np.zeros((labels, len(rows), found[0].values.shape[2])), np.zeros((labels, len(rows), 1))
    for change in found:
        for i, name in enumerate(change.rows):
            if name in rows:
                totals[change.target, rows.index(name)] += change.weights[:, i] @ change.values[:, i]
                counts[change.target, rows.index(name)] += change.weights[:, i].sum()
    means: Floats = totals / np.maximum(counts, 1e-9)
    return means


def _examples(
    signal: str, found: Sequence[Change], montage: tuple[str, ...], centre: Floats, recipe: _Recipe
) -> Examples:
    random = np.random.default_rng(0)

    def lose_rows(rows: int) -> Floats:
        if signal != "eeg" or random.random() < 0.5:
            return np.ones(rows)
        # A personal model meets loose electrodes; a general one also meets rigs of very few.
        kept = random.integers(rows * 2 // 3, rows) + 1 if montage else random.choice([1, 2, 4, 4, 6, 8, 12])
        return (random.permutation(rows) < kept).astype(float)

    return windows(
        found, lambda rows: layout(signal, rows, montage, centre), recipe.window_s, recipe.stride_s, lose_rows
    )


def _odds(calibration: Calibration, array: str) -> Floats:
    """The highest label's row less the lowest's."""
    odds: Floats = calibration.arrays[array][-1] - calibration.arrays[array][0]
    return odds


def _prior(start_from: Calibration | None, signal: str, montage: tuple[str, ...], inputs: int) -> Floats:
    """The general model's log-odds of high against low, as weights on this model's inputs."""
    if start_from is None or signal not in start_from.models:
        return np.zeros(inputs)
    odds = _odds(start_from, f"{signal}_weights")
    if signal != "eeg" or not montage:
        return odds
    pooling = ByRegion(montage).pooling(np.ones(len(montage)))
    return np.ravel(pooling.T @ odds[: len(pooling) * BANDS].reshape(-1, BANDS))


def _importance(examples: Examples) -> Floats:
    """Every wearer weighs 1, and every label the same, however long its recordings."""
    pairs = list(zip(examples.wearers, examples.targets, strict=True))
    counts, labels = Counter(pairs), len(set(examples.targets))
    weights = np.array([1 / counts[pair] for pair in pairs])
    totals = np.bincount(examples.targets, weights)
    importance: Floats = weights / totals[examples.targets] * len(set(examples.wearers)) / labels
    return importance
