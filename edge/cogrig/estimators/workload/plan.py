"""A calibration laid out for one rig, as the plain data that `cogrig.portable` runs and a board holds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.decision_rule import DecisionRule, ExpertRule
from cogrig.core.montage import REGIONS, as_named, region
from cogrig.core.signals import Floats
from cogrig.dsp.eeg.tracker import BANDS
from cogrig.estimators.interface import CalibrationParts
from cogrig.estimators.workload.features import RATE_FACTOR, ROWS, SIGNALS

Plan = dict[str, Any]

AREAS = (
    ("prefrontal",),
    ("frontal", "lateral_frontal"),
    ("temporal", "posterior_temporal"),
    ("central",),
    ("parietal", "occipital"),
)
"""The regions that `scalp` inputs pool. The forehead comes first."""
SCALP_INPUTS = (1 + len(AREAS)) * BANDS + len(AREAS) + 6
_REGION_INPUTS = (1 + len(REGIONS)) * BANDS + len(REGIONS)
_LOG_LIMIT = 1000
"""A stored logarithm saturates here, so that fixed point can square it."""


def decision_rule(calibration: Calibration) -> DecisionRule:
    """Format 1 has no rule of its own. It gets the one that it was made for, and is never unsure."""
    manifest = calibration.manifest
    if manifest.decision:
        return manifest.decision
    experts = (
        ExpertRule(
            model=signal,
            signal=signal,
            inputs="regions" if signal == "eeg" and not manifest.montage else "rows",
            window_s=8.0 if signal == "eeg" else 6.0,
            hold_s=2.5 if signal == "eeg" else 1.0,
        )
        for signal in SIGNALS
        if signal in calibration.models
    )
    return DecisionRule(
        experts=tuple(experts),
        least_probability=(0.0,) * len(manifest.labels),
        calm_below=0.1 if manifest.montage else 0.45,
        exertion_ratio=1.55,
        exertion_bpm=160.0,
    )


def check_models(calibration: Calibration, trained: CalibrationParts) -> None:
    manifest, rule = calibration.manifest, decision_rule(calibration)
    trained.check(rule.experts and {each.model for each in rule.experts} == trained.models.keys())
    trained.check(len(rule.least_probability) == len(manifest.labels))
    for expert in rule.experts:
        is_eeg, rows = expert.signal == "eeg", len(ROWS.get(expert.signal, manifest.montage))
        if expert.inputs == "rows":
            centre = trained.array(f"{expert.model}_centre", rows, BANDS if is_eeg else 1)
            if f"{expert.model}_rest" in calibration.arrays:
                trained.array(f"{expert.model}_rest", *centre.shape)
            fits, size = True, centre.size
        elif expert.inputs == "trends":
            fits = not is_eeg and len(expert.smoothing_s) > 1 and len(expert.scales) == rows
            size = rows * len(expert.smoothing_s)
        elif expert.inputs == "scalp":
            fits, size = is_eeg and (len(expert.smoothing_s), len(expert.scales)) == (2, BANDS), SCALP_INPUTS
        else:
            fits, size = is_eeg, _REGION_INPUTS
        trained.check(fits)
        trained.model(expert.model, size, len(manifest.labels))


def calibrated(calibration: Calibration, array: str, channels: Sequence[str]) -> Floats | None:
    """A personal calibration's array, with a row for each of the rig's EEG channels; 0 for a new one."""
    if not calibration.manifest.montage or array not in calibration.arrays:
        return None
    table = np.clip(calibration.arrays[array], -_LOG_LIMIT, _LOG_LIMIT)
    rows = dict(zip(as_named(calibration.manifest.montage, channels), table, strict=True))
    return np.array([rows.get(name, np.zeros(BANDS)) for name in channels])


def expert_plan(
    expert: ExpertRule, rows: Sequence[str], montage: Sequence[str] = (), centre: Floats | None = None
) -> Plan:
    """`rows` are the rig's. `montage` and `centre` are the calibration's, for inputs by row."""
    plan = msgspec.structs.asdict(expert)
    if expert.inputs == "rows" and centre is not None:
        trained = tuple(ROWS.get(expert.signal) or as_named(montage, rows))
        placing = None if trained == tuple(rows) else [[int(a == b) for b in rows] for a in trained]
        plan |= {"centre": np.clip(centre, -_LOG_LIMIT, _LOG_LIMIT).tolist(), "placing": placing}
    elif expert.signal == "eeg":
        groups = AREAS if expert.inputs == "scalp" else [(each,) for each in REGIONS]
        plan["members"] = [[1] * len(rows), *([int(region(n) in each) for n in rows] for each in groups)]
    return plan


def make_plan(calibration: Calibration, rows: Mapping[str, Sequence[str]]) -> Plan:
    """`rows` names the rows of each signal that the rig has."""
    manifest, rule = calibration.manifest, decision_rule(calibration)
    centre = calibrated(calibration, "eeg_centre", rows["eeg"]) if "eeg" in rows else None
    return {
        "experts": [
            expert_plan(e, rows[e.signal], manifest.montage, calibration.arrays.get(f"{e.model}_centre"))
            for e in rule.experts
            if e.signal in rows and e.suits(rows[e.signal])
        ],
        "levels": manifest.levels,
        "least_probability": rule.least_probability,
        "calm_below": rule.calm_below,
        "exertion_rise": RATE_FACTOR * math.log(rule.exertion_ratio),
        "exertion_rate": RATE_FACTOR * math.log(rule.exertion_bpm),
        "loaded": None if centre is None else (2 * centre).tolist(),
    }
