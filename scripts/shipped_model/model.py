"""From the licensed sets to a general calibration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from msgspec.structs import replace as replace_fields

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.decision_rule import ANY_COUNT
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods.interface import FloatModel, calibration_of
from cogrig_host.training.parallel import run_all
from cogrig_host.training.train import fingerprints
from cogrig_host.training.workload_rules import GENERAL, decision
from scripts.shipped_model.body_examples import body_examples
from scripts.shipped_model.eeg_examples import MOST_FEW, eeg_examples
from scripts.shipped_model.networks import Examples, Shape, fit_network
from scripts.shipped_model.public_data import BLINKS_CREDIT, BLINKS_FILE, LEVELS, LICENSED, wearers

LOW_BELOW, HIGH_ABOVE = 0.38, 0.62
"""Between these a reading is unsure. The scorecard chooses them, and prints its choice."""

_RULES = {
    "eeg": replace_fields(GENERAL["eeg"], row_counts=(MOST_FEW + 1, ANY_COUNT)),
    "eeg_few": replace_fields(GENERAL["eeg"], model="eeg_few", row_counts=(1, MOST_FEW)),
    # The heart's answers are averaged with its quality as their weight, which would leave it too little say.
    "heart": replace_fields(GENERAL["heart"], weight=1.25),
    "skin": GENERAL["skin"],
    "pulse": GENERAL["pulse"],
}
# The skin falls throughout a long task, so it must never outvote the heart or the EEG.
SHAPES = {
    "eeg": Shape(4, 12, 1e-3, 4.0),
    "eeg_few": Shape(4, 10, 5e-4, 4.0),
    "heart": Shape(2, 6, 2e-3, 4.0),
    "skin": Shape(2, 8, 2e-3, 1.8),
    "pulse": Shape(1, 4, 2e-3, 1.0),
}
_EYES_OPEN = {"eegmat": False, "sam40": True}
"""The sets that have EEG, and how their wearers rested."""

Wearer = tuple[str, str]
"""The set, and the wearer's name in it."""
Library = Mapping[Wearer, Mapping[str, Examples]]


def _examples(job: tuple[Path, Wearer]) -> dict[str, Examples]:
    data, (name, wearer) = job
    segments = wearers(data / name)[wearer]
    found = body_examples(segments) if name != "sam40" else {}
    if name in _EYES_OPEN:
        found |= eeg_examples(segments, data / BLINKS_FILE, _EYES_OPEN[name])
    return found


def all_examples(data: Path) -> Library:
    """Each licensed wearer's, by model."""
    everyone = [(name, wearer) for name in LICENSED for wearer in wearers(data / name)]
    found = run_all("Making examples", _examples, [(data, each) for each in everyone], None)
    return dict(zip(everyone, found, strict=True))


def fit_model(name: str, examples: Sequence[Examples]) -> FloatModel:
    return fit_network(Examples.join(examples), SHAPES[name])


def general_calibration(models: Mapping[str, FloatModel]) -> Calibration:
    rule = decision(list(_RULES.values()), len(LEVELS))
    rule = replace_fields(rule, least_probability=(round(1 - LOW_BELOW, 3), HIGH_ABOVE))
    return calibration_of("workload", (), LEVELS, (), models, {}, rule)


def build(data: Path) -> Calibration:
    library = all_examples(data)
    calibration = general_calibration(
        {s: fit_model(s, [each[s] for each in library.values() if s in each]) for s in SHAPES}
    )
    segments = tuple(each for name, wearer in library for each in wearers(data / name)[wearer])
    credit = f"{'. '.join(LICENSED.values())}. Blinks: {BLINKS_CREDIT}."
    trained_on = fingerprints(Dataset(segments, LEVELS))
    return replace(
        calibration,
        manifest=replace_fields(calibration.manifest, trained_on=trained_on, credit=credit),
    )
