"""From a dataset to a calibration."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from pathlib import Path

import msgspec

from cogrig.calibration.bundle import TrainingFile
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_host.training.confounds import TIME_WARNING, confounded_with_time
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods import method_named
from cogrig_host.training.methods.interface import Fitted
from cogrig_host.training.parallel import run_all


def _sha256(path: Path) -> str:
    """Of a file, or of a folder's files one after another."""
    digest = hashlib.sha256()
    for each in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
        with each.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def fingerprints(dataset: Dataset) -> tuple[TrainingFile, ...]:
    return tuple(TrainingFile(path.name, _sha256(path)) for path in dataset.files)


def train(dataset: Dataset, name: str = "workload", jobs: int | None = None) -> Fitted:
    """A personal calibration from one wearer's recordings; a general one from several wearers'."""
    method = method_named(name)
    measured = run_all("Reading recordings", method.measure, dataset.segments, jobs)
    start_from = shipped_calibration() if name == "workload" else None
    fitted = method.fit(measured, dataset.levels, start_from, general=len(dataset.wearers) > 1)
    manifest = msgspec.structs.replace(fitted.calibration.manifest, trained_on=fingerprints(dataset))
    return replace(
        fitted,
        calibration=replace(fitted.calibration, manifest=manifest),
        warnings=[*fitted.warnings, *[TIME_WARNING] * confounded_with_time(dataset.segments)],
        measured=dict(zip(dataset.segments, measured, strict=True)),
    )
