"""Fits one stepwise equation for each gauge, and tests it on later blocks.

The test is on the last third of every condition. If a gauge's R² is too low, the report and the node's
readings say that the calibration failed. If no variable passes at all, no calibration is written.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats
from cogrig.engine.playback import analyse
from cogrig.estimators.gauges import features
from cogrig.estimators.gauges.estimator import INPUT_LIMIT, LEAST_R2, GaugesEstimator
from cogrig_host.training.methods.interface import Fitted, FloatModel, calibration_of, one_montage, require
from cogrig_host.training.scores import r_squared
from cogrig_host.training.segments import Segment
from cogrig_host.training.stepwise import Equation, stepwise

DEFAULT_MAINS = 50
_LEAST_BLOCKS = 3
_OUTPUT_LIMIT = 2.0


@dataclass(frozen=True, eq=False)
class Measured:
    segment: Segment
    montage: tuple[str, ...]
    bands: Floats
    features: list[Floats]
    lost: int
    """Blocks that were rejected, or had a fault."""


@dataclass(frozen=True)
class Condition:
    label: str
    observed: float
    fitted: float
    unseen: float
    """The mean on its later blocks, by the equation that did not see them."""


@dataclass(frozen=True)
class Finding:
    """How one gauge's calibration went."""

    gauge: str
    r2: float
    rmse: float
    unseen_r2: float
    unseen_rmse: float
    conditions: list[Condition]
    by_electrode: dict[str, int]
    by_band: dict[str, int]
    blocks: int
    lost: int

    @property
    def failed(self) -> bool:
        return self.unseen_r2 < LEAST_R2


def measure(segment: Segment) -> Measured:
    montage: tuple[str, ...] = ()
    bands, each, blocks = np.zeros((0, 2)), None, []
    for vitals in analyse(segment.source(), segment.mains):
        if each is None:
            montage = features.choose_montage(vitals)
            rate = next(s.rate or 0.0 for s in vitals.eeg if montage[0] in s.channels)
            bands = features.band_table(segment.mains or DEFAULT_MAINS, rate)
            each = features.BlockFeatures(vitals, montage, bands, features.block_seconds(segment.interval))
        if block := each.update(vitals):
            blocks.append(block.features)
    usable = [block for block in blocks if block is not None]
    return Measured(segment, montage, bands, usable, len(blocks) - len(usable))


class _Blocks:
    def __init__(self, measured: Sequence[Measured], labels: Sequence[str]) -> None:
        self.montage = one_montage([each.montage for each in measured])
        self.bands = measured[0].bands
        if any(len(each.bands) != len(self.bands) for each in measured):
            raise CogrigError("The recordings' sampling rates allow different bands. Record all at one rate.")
        self.segments = [each.segment for each in measured for _ in each.features]
        self.labels = np.array([segment.label for segment in self.segments])
        self.later = np.zeros(len(self.segments), bool)
        for label in labels:
            own = np.flatnonzero([segment.label == label for segment in self.segments])
            require(len(own), _LEAST_BLOCKS, label, "blocks")
            self.later[own[-(len(own) // 3) :]] = True
        self.inputs = np.array([block for each in measured for block in each.features])
        self.lost = sum(each.lost for each in measured)


def _finding(
    gauge: str, blocks: _Blocks, targets: Floats, equation: Equation, labels: Sequence[str]
) -> Finding:
    later, fitted = blocks.later, equation(blocks.inputs)
    unseen = stepwise(blocks.inputs[~later], targets[~later])(blocks.inputs)
    conditions = [
        Condition(label, *(float(x.mean()) for x in (targets[own], fitted[own], unseen[own & later])))
        for label, own in ((label, blocks.labels == label) for label in labels)
    ]
    shape = features.feature_shape(len(blocks.bands), len(blocks.montage))
    _, bands, pairs = np.unravel_index(np.array(equation.terms, int), shape)
    electrodes = Counter(np.array(np.triu_indices(len(blocks.montage), 1))[:, pairs].ravel().tolist())
    return Finding(
        gauge,
        r_squared(targets, fitted),
        float(np.sqrt(np.mean((targets - fitted) ** 2))),
        r_squared(targets[later], unseen[later]) if equation.terms else 0.0,
        float(np.sqrt(np.mean((targets - unseen)[later] ** 2))),
        conditions,
        {name: electrodes[i] for i, name in enumerate(blocks.montage)},
        {
            f"{name} ({low:g}-{high:g} Hz)": int((bands == i).sum())
            for i, (name, (low, high)) in enumerate(zip(features.BAND_NAMES, blocks.bands, strict=False))
        },
        len(targets),
        blocks.lost,
    )


def _model(equation: Equation, inputs: Floats, targets: Floats) -> tuple[FloatModel, dict[str, Floats]]:
    """On standardised inputs, with the targets' range as -1 to 1."""
    chosen, middle, half = inputs[:, equation.terms], (targets.max() + targets.min()) / 2, np.ptp(targets) / 2
    centre, spread = chosen.mean(axis=0), chosen.std(axis=0)
    bias = (equation.bias + equation.weights @ centre - middle) / half
    model = FloatModel((equation.weights * spread / half)[None], np.array([bias]), INPUT_LIMIT, _OUTPUT_LIMIT)
    terms = np.array(equation.terms, float)
    return model, {"terms": terms, "inputs": np.array([centre, spread]), "scale": np.array([middle, half])}


def _gauges(segments: Sequence[Segment]) -> list[str]:
    """Verbal and spatial, as far as they are rated; otherwise a single gauge."""
    gauges = [gauge for gauge in ("verbal", "spatial") if any(gauge in dict(s.ratings) for s in segments)]
    for gauge in gauges:
        if unrated := [s.label for s in segments if gauge not in dict(s.ratings)]:
            raise CogrigError(
                f"A row labelled {unrated[0]!r} has no {gauge} load. Give every row one, or none."
            )
    return gauges or ["workload"]


def fit(
    measured: Sequence[Measured], levels: Mapping[str, float], start_from: Calibration | None, general: bool
) -> Fitted:
    """A gauge for which no variable passes gets no model, and so no readings."""
    labels = list(levels)
    blocks = _Blocks(measured, labels)
    models, findings, arrays = {}, [], {"bands": blocks.bands}
    for gauge in _gauges([each.segment for each in measured]):
        targets = np.array([dict(segment.ratings)[gauge] for segment in blocks.segments])
        equation = stepwise(blocks.inputs, targets)
        findings.append(finding := _finding(gauge, blocks, targets, equation, labels))
        if equation.terms:
            models[gauge], parts = _model(equation, blocks.inputs, targets)
            parts["conditions"] = np.array([condition.observed for condition in finding.conditions])
            parts["r2"] = np.array([finding.unseen_r2])
            arrays |= {f"{gauge}_{name}": part for name, part in parts.items()}
    segments = [each.segment for each in measured]
    calibration = calibration_of("gauges", segments, levels, blocks.montage, models, arrays)
    return Fitted(calibration, {"float": lambda: GaugesEstimator(calibration, models)}, findings)
