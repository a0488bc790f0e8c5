"""The commands that train and score calibrations."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import (
    Channels,
    Device,
    Json,
    Mains,
    Rate,
    Unit,
    comma_list,
    printable,
)
from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig_host.cli.extra import need_host_extra

Manifest = Annotated[
    Path,
    typer.Argument(
        metavar="MANIFEST",
        help="A CSV with file,label; optionally wearer,day,start,end,workload,verbal,spatial,"
        "rate,channels,unit,device.",
    ),
]
Method = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="workload, ensemble, gauges or cepstral. evaluate also takes rest_load."
    ),
]
Conditions = Annotated[
    Path | None,
    typer.Option(metavar="CSV", help="For gauges: label,verbal,spatial,interval of each condition."),
]
Wearer = Annotated[str | None, typer.Option(metavar="NAME", help="Use only this wearer's rows.")]
Only = Annotated[
    str | None, typer.Option(metavar="A,B", help="Use only these electrodes or kinds, as in Fp1,Fp2,ecg.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=256, help="Worker processes. Default: one per core.")
]


def _keep_inputs(output: Path, inputs: list[Path]) -> None:
    if output.is_dir():
        raise CogrigError(f"{output} is a folder. Give -o a file name.")
    if output.exists() and any(output.samefile(path) for path in inputs):
        raise CogrigError(f"{output} is one of the inputs. Give -o another name.")


def _title(method: str, manifest: Path, only: str | None) -> str:
    return f"{method} on {manifest.resolve().parent.name}/{manifest.name}{f', only {only}' if only else ''}"


def _write_report(path: Path, page: str) -> None:
    write_whole(path, page.encode(errors="replace"))
    logging.getLogger("cogrig").info("Wrote the report %s.", path)


def train(
    manifest: Manifest,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="BUNDLE", help="The .cogcal file to write.")
    ],
    method: Method = "workload",
    wearer: Wearer = None,
    only: Only = None,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    conditions: Conditions = None,
    jobs: Jobs = None,
) -> None:
    """Fit a calibration with int8 models, and test it on blocks that it was not trained on.

    One wearer's rows give a personal calibration, and several wearers' a general one. gauges also writes a
    report, beside the calibration.
    """
    need_host_extra()
    from cogrig.calibration.vectors import with_vectors
    from cogrig.recordings import ReadOptions
    from cogrig.recordings.captures import capture_reader
    from cogrig_host.calibrating.verdicts import of_calibration
    from cogrig_host.reports import gauges
    from cogrig_host.training.manifest import read_manifest
    from cogrig_host.training.train import train

    options = ReadOptions(rate, comma_list(channels), unit, capture_reader(device))
    dataset = read_manifest(manifest, wearer, comma_list(only), mains, conditions, options)
    _keep_inputs(output, [manifest, *dataset.files])
    fitted = train(dataset, method, jobs)
    calibration = fitted.calibration
    if fitted.findings:
        print(*gauges.as_lines(fitted.findings), sep="\n")
        report = output.with_name(f"{output.name.removesuffix('.cogcal')}.html")
        _write_report(report, gauges.render(fitted.findings, _title(method, manifest, only)))
    if not calibration.models:
        raise CogrigError(
            "The calibration failed: no variable follows the load. Check the ratings and electrodes."
        )
    write_whole(output, with_vectors(calibration).to_bytes())
    kind = f"general, from {len(dataset.wearers)} wearers" if len(dataset.wearers) > 1 else "personal"
    print(printable(f"Wrote {output} (calibration {calibration.id}, {kind})."))
    print(printable(f"  labels, from low load to high: {', '.join(dataset.levels)}"))
    print(f"  {method} models: {', '.join(calibration.models)}")
    if calibration.manifest.montage:
        print(printable(f"  montage: {', '.join(calibration.manifest.montage)}"), flush=True)
    verdict = of_calibration(dataset, fitted, range(len(dataset.segments)), jobs)
    print(
        *map(printable, [f"Verdict: {verdict.verdict}. {verdict.headline}", *verdict.notes]),
        sep="\n",
        flush=True,
    )
    for warning in verdict.warnings:
        logging.getLogger("cogrig").warning("%s", warning)


def evaluate(
    manifest: Manifest,
    split: Annotated[
        str, typer.Option(metavar="time|wearer|day", help="Test on later time, other wearers or later days.")
    ] = "time",
    method: Method = "workload",
    report: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The HTML report. Default: cogrig-METHOD-SPLIT.html."
        ),
    ] = None,
    wearer: Wearer = None,
    only: Only = None,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    conditions: Conditions = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Score a method on unseen data, and write a report."""
    need_host_extra()
    from cogrig.core.readings import to_json
    from cogrig.recordings import ReadOptions
    from cogrig.recordings.captures import capture_reader
    from cogrig_host.reports import evaluation, rest_load
    from cogrig_host.training.evaluate import evaluate
    from cogrig_host.training.manifest import read_manifest
    from cogrig_host.training.rest_load import evaluate_rest_load

    options = ReadOptions(rate, comma_list(channels), unit, capture_reader(device))
    dataset = read_manifest(manifest, wearer, comma_list(only), mains, conditions, options)
    title = _title(method, manifest, only)
    report = report or Path(
        "cogrig-rest_load.html" if method == "rest_load" else f"cogrig-{method}-{split}.html"
    )
    _keep_inputs(report, [manifest, *dataset.files])
    if method == "rest_load":
        results = evaluate_rest_load(dataset, jobs)
        fields, lines, page = (
            rest_load.as_fields(results),
            rest_load.as_lines(results),
            rest_load.render(results, title),
        )
    else:
        scores = evaluate(dataset, split, method, jobs)
        fields, lines, page = (
            evaluation.as_fields(scores),
            evaluation.as_lines(scores),
            evaluation.render(scores, title),
        )
    # The scores come first, so that a report that cannot be written does not lose them.
    print(to_json(fields).decode() if as_json else "\n".join(map(printable, lines)), flush=True)
    _write_report(report, page)
