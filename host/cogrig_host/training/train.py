"""From a dataset to a calibration."""

from __future__ import annotations

import hashlib
from dataclasses import replace

import msgspec

from cogrig.calibration.bundle import Calibration, TrainingFile
from cogrig.errors import CogrigError
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.parallel import run_all
from cogrig_host.training.segments import measure_segment
from cogrig_host.training.workload import fit_workload

METHODS = ("workload",)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise CogrigError(f"This cogrig cannot train a method {method!r}. Choose from: {', '.join(METHODS)}.")


def fingerprints(dataset: Dataset) -> tuple[TrainingFile, ...]:
    found = []
    for path in dataset.files:
        with path.open("rb") as file:
            found.append(TrainingFile(path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return tuple(found)


def train(dataset: Dataset, jobs: int | None = None, from_scratch: bool = False) -> Calibration:
    """A personal calibration from one wearer's recordings; a general one from several wearers'."""
    measured = run_all("Reading recordings", measure_segment, dataset.segments, jobs)
    start_from = None if from_scratch else shipped_calibration()
    calibration = fit_workload(measured, dataset.levels, start_from, general=len(dataset.wearers) > 1)
    manifest = msgspec.structs.replace(calibration.manifest, trained_on=fingerprints(dataset))
    return replace(calibration, manifest=manifest)
