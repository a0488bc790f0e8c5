"""Trains the model that wearers without a calibration get. docs/model-card.md describes it.

python scripts/train_shipped_model.py DATA

DATA holds `eegmat/` (with its manifest.csv) and `noneeg/` (EDF+ files with their stages as annotations).
"""

from __future__ import annotations

import argparse
from pathlib import Path

import msgspec

from cogrig.calibration.bundle import Calibration
from cogrig.files import write_whole
from cogrig.recordings import open_recording
from cogrig_host.training.manifest import Dataset, read_manifest
from cogrig_host.training.segments import Segment
from cogrig_host.training.train import train

SHIPPED = Path(__file__).parents[1] / "edge/cogrig/estimators/workload/shipped.cogcal"
CREDIT = (
    "EEG and heart: EEG During Mental Arithmetic Tasks, Zyma et al. 2019, PhysioNet, ODC-By 1.0. "
    "Skin: Non-EEG Dataset for Assessment of Neurological Status, Birjandtalab et al. 2016, PhysioNet."
)
_STAGES = {"Relax": "low", "CognitiveStress": "high"}


def noneeg(folder: Path, only: tuple[str, ...]) -> Dataset:
    segments = [
        Segment((path,), _STAGES[stage.text], path.stem, "", stage.t, stage.t + stage.duration, only)
        for path in sorted(folder.glob("*.edf"))
        for stage in open_recording(path).annotations()
        if stage.text in _STAGES
    ]
    return Dataset(tuple(segments), {"low": 0.0, "high": 1.0})


def build(data: Path) -> Calibration:
    brain_and_heart = train(read_manifest(data / "eegmat/manifest.csv"), from_scratch=True).calibration
    skin = train(noneeg(data / "noneeg", only=("eda",)), from_scratch=True).calibration
    trained_on = brain_and_heart.manifest.trained_on + skin.manifest.trained_on
    return Calibration(
        msgspec.structs.replace(brain_and_heart.manifest, trained_on=trained_on, credit=CREDIT),
        {**brain_and_heart.models, **skin.models},
        {**brain_and_heart.arrays, **skin.arrays},
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED)
    arguments = parser.parse_args()
    write_whole(arguments.output, build(arguments.data).to_bytes())
