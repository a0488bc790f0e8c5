"""`cogrig_host.train` and `cogrig_host.evaluate`, which the commands of those names call."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, TypedDict, Unpack

import msgspec

from cogrig.api.arguments import Names, PathLike, as_names, as_path, check_mains, read_options
from cogrig.calibration.bundle import Calibration
from cogrig.calibration.vectors import with_vectors
from cogrig.core.errors import CogrigError
from cogrig.core.files import check_not_an_input, write_whole
from cogrig_host.calibrating.verdicts import of_calibration
from cogrig_host.reports import evaluation, gauges, rest_load
from cogrig_host.training import evaluate as evaluating
from cogrig_host.training import train as training
from cogrig_host.training.manifest import Dataset, read_manifest
from cogrig_host.training.rest_load import evaluate_rest_load

log = logging.getLogger("cogrig")


class ManifestOptions(TypedDict, total=False):
    """The keyword arguments that `train` and `evaluate` share."""

    wearer: str | None
    only: Names
    mains: int | None
    conditions: PathLike | None
    rate: float | None
    channels: Names
    unit: str | None
    device: str | None


@dataclass(frozen=True)
class TrainingResult:
    """A calibration, and how it did on blocks that it was not trained on."""

    calibration: Calibration = field(repr=False)
    """The trained calibration, which `cogrig.replay` takes."""
    verdict: str
    """One of "good", "fair", "poor" and "untested"."""
    warnings: list[str]
    """Each names a reason to doubt the calibration, such as labels that time alone explains."""
    text: str = field(repr=False)
    """What `cogrig-host train` prints."""


@dataclass(frozen=True)
class EvaluationResult:
    """A method's scores on data that its models had not seen."""

    scores: dict[str, Any]
    """What `cogrig-host evaluate --json` prints."""
    text: str = field(repr=False)
    """The same as a table."""


class ReportNotWritten(CogrigError):
    """It carries the scores, so that they are not lost with the report."""

    def __init__(self, message: str, result: EvaluationResult) -> None:
        super().__init__(message)
        self.result = result


def _write_report(path: Path, page: str) -> None:
    write_whole(path, page.encode(errors="replace"))
    log.info("Wrote the report %s.", path)


def _open(
    manifest: PathLike, method: str, output: PathLike | None, given: ManifestOptions
) -> tuple[Dataset, str]:
    """The manifest's recordings, and a title for reports."""
    if unknown := given.keys() - ManifestOptions.__annotations__:
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    path, only, conditions = as_path(manifest), as_names(given.get("only")), given.get("conditions")
    options = read_options(given.get("rate"), given.get("channels"), given.get("unit"), given.get("device"))
    mains, table = check_mains(given.get("mains")), as_path(conditions) if conditions else None
    dataset = read_manifest(path, given.get("wearer"), only, mains, table, options)
    if output:
        check_not_an_input(as_path(output), [path, *dataset.files])
    title = f"{method} on {path.resolve().parent.name}/{path.name}"
    return dataset, title + (f", only {','.join(only)}" if only else "")


def train(
    manifest: PathLike,
    output: PathLike | None = None,
    *,
    method: str = "workload",
    jobs: int | None = None,
    **options: Unpack[ManifestOptions],
) -> TrainingResult:
    """Fit a calibration, and test it on blocks that it was not trained on. Raises CogrigError for bad input.

    Args:
        manifest: A CSV file that gives each recording's label. One wearer's rows give a personal
            calibration, and several wearers' a general one.
        output: The `.cogcal` file to write, if any. `gauges` also writes a report beside it.
        method: "workload", "ensemble", "gauges" or "cepstral".
        jobs: The number of worker processes. Without it, there is one for each core.
        **options: `wearer` and `only` choose one wearer's rows, and some electrodes or kinds of signal.
            `conditions` is the table of loads for `gauges`. `mains`, `rate`, `channels`, `unit` and
            `device` are as for `cogrig.replay`.
    """
    dataset, title = _open(manifest, method, output, options)
    fitted = training.train(dataset, method, jobs)
    calibration, lines = with_vectors(fitted.calibration), []
    if fitted.findings:
        lines += gauges.as_lines(fitted.findings)
        if output:
            report = as_path(output).with_name(f"{as_path(output).name.removesuffix('.cogcal')}.html")
            _write_report(report, gauges.render(fitted.findings, title))
    if not calibration.models:
        raise CogrigError(
            "The calibration failed: no variable follows the load. Check the ratings and electrodes."
        )
    if output:
        calibration.save(output)
    kind = f"general, from {len(dataset.wearers)} wearers" if len(dataset.wearers) > 1 else "personal"
    montage = calibration.manifest.montage
    tested = of_calibration(dataset, fitted, range(len(dataset.segments)), jobs)
    lines += [
        f"{f'Wrote {output}' if output else 'Trained'} (calibration {calibration.id}, {kind}).",
        f"  labels, from low load to high: {', '.join(dataset.levels)}",
        f"  {method} models: {', '.join(calibration.models)}",
        *([f"  montage: {', '.join(montage)}"] if montage else []),
        f"Verdict: {tested.verdict}. {tested.headline}",
        *tested.notes,
    ]
    return TrainingResult(calibration, tested.verdict, list(tested.warnings), "\n".join(lines))


def evaluate(
    manifest: PathLike,
    split: str = "time",
    *,
    method: str = "workload",
    report: PathLike | None = None,
    jobs: int | None = None,
    **options: Unpack[ManifestOptions],
) -> EvaluationResult:
    """Score a method through the node's own engine and int8 models. Raises CogrigError for bad input.

    Args:
        manifest, jobs, **options: As for `train`.
        split: What the models are tested on: later "time", another "wearer" or a later "day".
        method: One that `train` takes, or "rest_load", which has no split.
        report: The HTML file to write, if any.
    """
    dataset, title = _open(manifest, method, report, options)
    results: Any
    writer: ModuleType
    if method == "rest_load":
        results, writer = evaluate_rest_load(dataset, jobs), rest_load
    else:
        results, writer = evaluating.evaluate(dataset, split, method, jobs), evaluation
    scores = msgspec.json.decode(msgspec.json.encode(writer.as_fields(results)))
    result = EvaluationResult(scores, "\n".join(writer.as_lines(results)))
    try:
        if report:
            _write_report(as_path(report), writer.render(results, title))
    except CogrigError as error:
        raise ReportNotWritten(str(error), result) from None
    return result
