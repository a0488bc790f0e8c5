"""Fits a `workload` calibration, for one wearer or for wearers in general.

It is a linear discriminant for each signal, which counts as far as it is borne out. The starting model makes
up the rest, if it reads these recordings rightly. With neither, every reading is `unsure`.

With four or more blocks besides the baseline, the held-out blocks must beat guessing, and they also set the
scale of the score. With fewer, the gap between the labels must exceed both the usual drift of rest and the
wander within a label. A walking row's EEG is cleaned as on the node, and its heart and skin are left out.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cogrig.baseline.resting_values import resting_level
from cogrig.calibration.bundle import Calibration
from cogrig.calibration.decision_rule import ExpertRule, Signal
from cogrig.core.errors import CogrigError
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.estimators.workload.features import FLOATS, ROWS, SIGNALS
from cogrig.estimators.workload.plan import decision_rule
from cogrig.portable.inputs import INPUT_LIMIT
from cogrig_host.training import drift, workload_rules
from cogrig_host.training.blocks import Block, Measured, blocks_of
from cogrig_host.training.confounds import artefact_warnings
from cogrig_host.training.discriminant import Layer, belief, fit_discriminant, temperature
from cogrig_host.training.methods.interface import Fitted, FloatModel, calibration_of
from cogrig_host.training.splits import held_out_groups

LEAST_USABLE_S = 5.0

_EXAMPLE_S = 2.0
_LEAST_TESTED = 4
_GENERAL_NOISE = 0.15**2
_TYPICAL_LOGIT, _LOGIT_LIMIT = 2.0, 4.0
"""For two labels: the largest logit that a label's mean may get, and where a tick's saturates."""
_MOST_LOGIT = 15.0
_SUPPORTING_GAPS, _LEAST_HIGH = (0.3, 1.0), -0.5
"""The starting model's log-odds: from the lowest label to the highest, and at the highest."""
_STEADY_GAPS = (2.5, 4.0)
_UNTESTED_BODY_SHARE = 0.25
"""Heart and skin answer load alike in most wearers, and one visit of them is mostly its drift."""


class _Judgement(NamedTuple):
    trust: float
    """How far the discriminants are borne out, from 0 to 1."""
    factor: float
    """What makes their logits those of true probabilities."""
    most_share: float = 1.0


@dataclass(frozen=True, eq=False)
class _Inputs:
    """One model's usable inputs in each block, and their ticks."""

    rule: ExpertRule
    centre: Floats | None
    blocks: Mapping[Block, tuple[Floats, Floats]]

    def fit(self, training: Sequence[Block], labels: int) -> Layer | None:
        """None unless every label has examples."""
        steps = max(round(_EXAMPLE_S * TICKS_PER_SECOND / self.rule.every_ticks), 1)
        found = {b: _moving_means(self.blocks[b][0], steps) for b in training if b in self.blocks}
        if len({block.target for block in found}) < labels:
            return None
        size = next(iter(found.values())).shape[1]
        noise = (
            _GENERAL_NOISE * np.eye(size)
            if self.centre is None
            else drift.covariance(self.rule.signal, len(self.centre))
        )
        return fit_discriminant(list(found.values()), [block.target for block in found], labels, noise)

    def means(self, labels: int) -> Floats:
        """(labels, inputs)"""
        by_block = [(block.target, inputs.mean(axis=0)) for block, (inputs, _) in self.blocks.items()]
        return np.array(
            [np.mean([m for target, m in by_block if target == i], axis=0) for i in range(labels)]
        )


def _moving_means(values: Floats, length: int) -> Floats:
    length = min(length, len(values))
    sums = np.cumsum(np.vstack([0 * values[:1], values]), axis=0)
    means: Floats = (sums[length:] - sums[:-length]) / length
    return means


def _inputs(
    rule: ExpertRule, blocks: Sequence[Block], montage: Sequence[str], centre: Floats | None
) -> _Inputs:
    found = {block: block.measurements.inputs(rule, block.rest, montage, centre) for block in blocks}
    return _Inputs(
        rule, centre, {block: (x, ticks.astype(float)) for block, (x, ticks) in found.items() if len(x)}
    )


def _read(block: Block, models: Sequence[tuple[_Inputs, Layer | FloatModel]]) -> Floats | None:
    """The logits (seconds, labels) that these models give together, each averaged as on the node."""
    ends = np.arange(TICKS_PER_SECOND, len(block.measurements.movements) + 1, TICKS_PER_SECOND)[:, None]
    total, is_read = np.zeros((len(ends), 1)), np.zeros(len(ends), bool)
    for inputs, model in models:
        if block in inputs.blocks:
            vectors, ticks = inputs.blocks[block]
            answers = np.array([model(vector) for vector in vectors]) * inputs.rule.weight
            sums, window = np.cumsum(np.vstack([0 * answers[:1], answers]), axis=0), inputs.rule.window_s
            first, last = np.searchsorted(ticks, ends - [window * TICKS_PER_SECOND, 0]).T
            total = total + (sums[last] - sums[first]) * inputs.rule.every_ticks / (window * TICKS_PER_SECOND)
            is_read |= (last > first) & (ends[:, 0] >= min(window * TICKS_PER_SECOND, ends[-1, 0]))
    return total[is_read] if is_read.any() else None


def _held_out(own: Sequence[_Inputs], blocks: Sequence[Block], labels: int) -> tuple[list[Floats], list[int]]:
    """Each block's logits from discriminants that were fitted without it, and its label."""
    logits, targets = [], []
    for held in held_out_groups([block.segment for block in blocks if not block.is_baseline]):
        training = [block for block in blocks if block.segment not in held]
        layers = [(each, layer) for each in own if (layer := each.fit(training, labels))]
        for block in blocks:
            if block.segment in held and (read := _read(block, layers)) is not None:
                logits.append(read)
                targets.append(block.target)
    return logits, targets


def _steadiness(layers: Mapping[_Inputs, Layer], blocks: Sequence[Block], labels: int) -> float:
    """From 0, if the log-odds wander within a label about as far as from the lowest to the highest, to 1."""
    odds: dict[int, list[float]] = defaultdict(list)
    for block in blocks:
        if (logits := _read(block, list(layers.items()))) is not None:
            odds[block.target].extend(logits[:, -1] - logits[:, 0])
    low, high = odds[0] or [0.0], odds[labels - 1] or [0.0]
    ratio = (np.mean(high) - np.mean(low)) / np.sqrt((np.var(low) + np.var(high)) / 2 + 1e-12)
    return float(np.interp(ratio, _STEADY_GAPS, (0, 1)))


def _judge(
    layers: Mapping[_Inputs, Layer], blocks: Sequence[Block], labels: int, channels: int
) -> _Judgement:
    means = {each: each.means(labels) for each in layers}
    at_means = sum(layer(means[each]) for each, layer in layers.items())
    most = min(_TYPICAL_LOGIT * (labels - 1) ** 2, _MOST_LOGIT / 2) / max(float(np.abs(at_means).max()), 1e-6)
    logits, targets = _held_out(list(layers), blocks, labels)
    if len(targets) >= _LEAST_TESTED and len(set(targets)) > 1:
        return _Judgement(belief(logits, targets), temperature(logits, targets, most))
    steadiness = _steadiness(layers, blocks, labels)
    if any(each.centre is None for each in layers):
        return _Judgement(steadiness, min(most, 1.0))
    weights: dict[str, Floats] = {each.rule.signal: layer.weights for each, layer in layers.items()}
    seconds = [sum(b.segment.duration for b in blocks if b.target == target) for target in range(labels)]
    beyond_drift = drift.belief(
        weights, {each.rule.signal: m for each, m in means.items()}, channels, seconds
    )
    return _Judgement(min(beyond_drift, steadiness), most, 1.0 if channels else _UNTESTED_BODY_SHARE)


def _borrowed(
    start_from: Calibration, blocks: Sequence[Block], levels: Sequence[float], taken: Mapping[str, float]
) -> dict[ExpertRule, FloatModel]:
    """The starting model's experts, for these labels, as far as it reads the blocks rightly.

    `taken` is the share of each signal's say that the calibration's own model has.
    """
    models = [
        (_inputs(rule, blocks, (), None), FloatModel.read(start_from.models[rule.model]))
        for rule in decision_rule(start_from).experts
        if rule.inputs != "rows"
    ]
    odds: dict[int, list[float]] = defaultdict(list)
    for block in blocks:
        if (logits := _read(block, models)) is not None:
            odds[block.target].append(float((logits[:, -1] - logits[:, 0]).mean()))
    low, high = (float(np.mean(odds[target] or [0.0])) for target in (0, len(levels) - 1))
    support = float(np.interp(high - low, _SUPPORTING_GAPS, (0, 1))) * (high > _LEAST_HIGH)
    return {
        replace(each.rule, model=f"general_{each.rule.model}", weight=weight): model.for_levels(levels)
        for each, model in models
        if each.blocks and (weight := support * (1 - taken.get(each.rule.signal, 0)) * each.rule.weight)
    }


def fit(
    measured: Sequence[Measured], levels: Mapping[str, float], start_from: Calibration | None, general: bool
) -> Fitted:
    """A personal calibration takes each EEG channel by itself; a general one takes any montage."""
    labels = tuple(levels)
    blocks = blocks_of(measured, labels)
    usable = _usable_rows(blocks, labels)
    montage = () if general else usable.get("eeg", ())
    own = [
        _inputs(workload_rules.GENERAL[signal], blocks, (), None)
        if general
        else _inputs(
            workload_rules.PERSONAL[signal],
            blocks,
            montage,
            _centre(blocks, signal, ROWS.get(signal, montage)),
        )
        for signal in usable
    ]
    layers = {each: layer for each in own if (layer := each.fit(blocks, len(labels)))}
    if not {each.rule.signal for each in layers} - {"pulse"}:
        raise CogrigError("No signal is usable under every label. Check the electrodes, and record again.")
    trust, factor, most_share = _judge(layers, blocks, len(labels), len(montage))
    limit, share = min(_LOGIT_LIMIT * (len(labels) - 1) ** 2, _MOST_LOGIT), trust**2 * most_share
    experts = {
        replace(each.rule, weight=share): FloatModel(factor * weights, factor * bias, INPUT_LIMIT, limit)
        for each, (weights, bias) in layers.items()
    }
    taken: dict[str, float] = {rule.signal: share for rule in experts}
    borrowed = _borrowed(start_from, blocks, list(levels.values()), taken) if start_from else {}
    experts |= borrowed
    models = {rule.model: model for rule, model in experts.items()}
    arrays = {f"{each.rule.model}_centre": each.centre for each in layers if each.centre is not None}
    if "eeg_centre" in arrays:
        arrays["eeg_rest"] = _rest(blocks, montage)
    rule = workload_rules.decision(list(experts), len(labels), is_sharp="eeg_centre" in arrays and trust == 1)
    segments = [block.segment for block in blocks]
    calibration = calibration_of(
        "workload", segments, levels, montage if "eeg" in models else (), models, arrays, rule
    )
    warnings = [*_doubts(trust, borrowed), *artefact_warnings(blocks, len(labels))]
    return Fitted(calibration, {"float": lambda: WorkloadEstimator(calibration, models)}, warnings=warnings)


def _doubts(trust: float, borrowed: Mapping[ExpertRule, FloatModel]) -> list[str]:
    if trust >= 0.5:
        return []
    outcome = "stays near the general model" if borrowed else "will mostly say unsure"
    return [
        f"The labels differ by little more than rest does from one minute to the next, "
        f"so the calibration {outcome}. Record a harder task, or more blocks of each label in turns."
    ]


def _usable_rows(blocks: Sequence[Block], labels: Sequence[str]) -> dict[Signal, tuple[str, ...]]:
    """Each signal's rows that were usable under every label, for the signals that have any."""
    ticks: Counter[tuple[Signal, str, int]] = Counter()
    for block in blocks:
        for signal in (each for each in SIGNALS if each in block.measurements.signals):
            counts = np.count_nonzero(block.change(signal)[1], axis=0)
            ticks.update(
                {
                    (signal, n, block.target): c
                    for n, c in zip(block.measurements.rows[signal], counts, strict=True)
                }
            )
    enough = {key for key, count in ticks.items() if count >= LEAST_USABLE_S * TICKS_PER_SECOND}
    for target, label in enumerate(labels):
        if not any(each == target for _, _, each in enough):
            raise CogrigError(
                f"Label {label!r} has less than {LEAST_USABLE_S:.0f} s of usable signal: it is too short, "
                "flat, missing or noisy. Check the electrodes, and record more."
            )
    rows: dict[Signal, dict[str, None]] = defaultdict(dict)
    for signal, name, _ in ticks:
        if all((signal, name, target) in enough for target in range(len(labels))):
            rows[signal][name] = None
    return {signal: tuple(rows[signal]) for signal in SIGNALS if signal in rows}


def _centre(blocks: Sequence[Block], signal: str, rows: Sequence[str]) -> Floats:
    """The mean (rows, columns) of the labels' mean changes."""
    totals: dict[tuple[str, int], Floats] = {}
    counts: Counter[tuple[str, int]] = Counter()
    for block in (each for each in blocks if signal in each.measurements.signals):
        change, weights = block.change(signal)
        for i, key in enumerate((name, block.target) for name in block.measurements.rows[signal]):
            totals[key] = totals.get(key, 0) + weights[:, i] @ change[:, i]
            counts[key] += weights[:, i].sum()
    means = {key: total / max(counts[key], 1) for key, total in totals.items()}
    return np.array([np.mean([m for (name, _), m in means.items() if name == row], axis=0) for row in rows])


def _rest(blocks: Sequence[Block], montage: Sequence[str]) -> Floats:
    """The latest baseline (channels, bands), by which the node can tell that a day is unlike this one."""
    reference = {key: values for block in blocks for key, values in block.rest.items()}
    values: Floats = resting_level(FLOATS, reference, "eeg", montage).values
    return values
