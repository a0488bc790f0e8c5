"""The commands that train and score calibrations."""

import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import cogrig_host
from cogrig.cli.terminal import (
    Channels,
    Device,
    Json,
    Mains,
    Rate,
    Unit,
    printable,
)
from cogrig_host.cli.extra import need_host_extra

Manifest = Annotated[
    Path,
    typer.Argument(
        metavar="MANIFEST",
        help="A CSV file with the columns file and label. It may also have wearer, day, start, end, "
        "workload, verbal, spatial, rate, channels, unit and device.",
    ),
]
Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="The method: workload, ensemble, gauges or cepstral. The command evaluate also takes rest_load.",
    ),
]
Conditions = Annotated[
    Path | None,
    typer.Option(
        metavar="CSV",
        help="For gauges, a table of the conditions, with the columns label, verbal, spatial and interval.",
    ),
]
Wearer = Annotated[str | None, typer.Option(metavar="NAME", help="Use only this wearer's rows.")]
Only = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Use only these electrodes or kinds of signal, as in Fp1,Fp2,ecg."),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        max=256,
        help="The number of worker processes. Without it, there is one for each core.",
    ),
]


def _shared_options(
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
    """Only its signature is used. The names are those of the Python API's arguments."""


def _with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """typer reads a command's options from its signature, so these take the place of `**options` there."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = inspect.signature(_shared_options).parameters.values()
    vars(command)["__signature__"] = inspect.Signature([*own, *shared])
    command.__annotations__ |= _shared_options.__annotations__
    return command


def _print_lines(text: str) -> None:
    print(*map(printable, text.split("\n")), sep="\n", flush=True)


@_with_shared_options
def train(
    manifest: Manifest,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="BUNDLE", help="The .cogcal file to write.")
    ],
    **options: Any,
) -> None:
    """Train a calibration from labelled recordings.

    The calibration has int8 models, and is tested on blocks that it was not trained on. One wearer's rows
    give a personal calibration, and several wearers' rows give a general one. The method gauges also writes a
    report beside the calibration.

    Examples:
        cogrig-host train manifest.csv -o ann.cogcal
    """
    result = cogrig_host.train(manifest, output, **options)
    _print_lines(result.text)
    for warning in result.warnings:
        logging.getLogger("cogrig").warning("%s", warning)


@_with_shared_options
def evaluate(
    manifest: Manifest,
    split: Annotated[
        str,
        typer.Option(
            metavar="time|wearer|day", help="What to test on: later time, other wearers or later days."
        ),
    ] = "time",
    report: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The HTML report to write. Default: cogrig-METHOD-SPLIT.html.",
        ),
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Score a method on data that it was not trained on, and write a report.

    Examples:
        cogrig-host evaluate manifest.csv --split wearer
    """
    need_host_extra()
    from cogrig.core.readings import to_json
    from cogrig_host.api import ReportNotWritten

    method = options["method"]
    report = report or Path(
        "cogrig-rest_load.html" if method == "rest_load" else f"cogrig-{method}-{split}.html"
    )
    failure = None
    try:
        result = cogrig_host.evaluate(manifest, split, report=report, **options)
    except ReportNotWritten as error:
        result, failure = error.result, error
    if as_json:
        print(to_json(result.scores).decode(), flush=True)
    else:
        _print_lines(result.text)
    if failure:
        raise failure
