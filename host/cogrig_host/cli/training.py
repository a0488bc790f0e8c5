"""The commands that train and score calibrations."""

import logging
from pathlib import Path
from typing import Annotated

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


def _print_lines(text: str) -> None:
    print(*map(printable, text.split("\n")), sep="\n", flush=True)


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
    result = cogrig_host.train(
        manifest,
        output,
        method=method,
        jobs=jobs,
        wearer=wearer,
        only=only,
        mains=mains,
        conditions=conditions,
        rate=rate,
        channels=channels,
        unit=unit,
        device=device,
    )
    _print_lines(result.text)
    for warning in result.warnings:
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
    from cogrig_host.api import ReportNotWritten

    report = report or Path(
        "cogrig-rest_load.html" if method == "rest_load" else f"cogrig-{method}-{split}.html"
    )
    failure = None
    try:
        result = cogrig_host.evaluate(
            manifest,
            split,
            method=method,
            report=report,
            jobs=jobs,
            wearer=wearer,
            only=only,
            mains=mains,
            conditions=conditions,
            rate=rate,
            channels=channels,
            unit=unit,
            device=device,
        )
    except ReportNotWritten as error:
        result, failure = error.result, error
    if as_json:
        print(to_json(result.scores).decode(), flush=True)
    else:
        _print_lines(result.text)
    if failure:
        raise failure
