"""The commands that read recordings."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from cogrig.api.arguments import read_options
from cogrig.cli.terminal import (
    Baseline,
    Calibration,
    Channels,
    Device,
    Estimators,
    Json,
    Mains,
    Rate,
    Unit,
    printable,
)
from cogrig.core.errors import CogrigError
from cogrig.outputs.text import TextFormatter

_ANNOTATIONS_SHOWN = 10


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A recording, or several that were made at the same time."),
    ],
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    as_json: Json = False,
    picture: Annotated[
        Path | None,
        typer.Option(
            "--plot", metavar="FILE", help="Also draw the readings into this .png, .svg or .pdf file."
        ),
    ] = None,
    fixed_point: Annotated[
        bool,
        typer.Option(
            "--fixed-point", help="Run the workload estimator in integers, as a microcontroller would."
        ),
    ] = False,
    table: Annotated[
        Path | None,
        typer.Option(
            "--csv",
            metavar="FILE",
            help="Also write a CSV file with one row a second. With - as the name, print the rows.",
        ),
    ] = None,
) -> None:
    """Print the readings of a recording, as fast as they can be made.

    Examples:
        cogrig replay task.edf --baseline rest.edf
        cogrig replay task.edf --baseline rest.edf --csv task.csv
    """
    from msgspec import to_builtins

    from cogrig.api.replay import make_config, open_replay, replay_readings, too_short
    from cogrig.core.files import check_not_an_input
    from cogrig.core.readings import to_json
    from cogrig.outputs.csv_file import STDOUT, open_second_rows
    from cogrig.outputs.plot import Plot

    if table == STDOUT and as_json:
        raise CogrigError("--json and --csv - would both print. Give --csv the name of a file.")
    if table:
        check_not_an_input(table, [*files, *(baseline or ()), *(calibration or ())])
    formatter, plot, is_text = (
        TextFormatter(),
        Plot(picture) if picture else None,
        not as_json and table != STDOUT,
    )
    with open_second_rows(table) if table else nullcontext() as rows:
        config = make_config(estimators, mains, "normal", fixed_point)
        pipeline, source = open_replay(
            config, files, baseline, calibration, read_options(rate, channels, unit, device)
        )
        for reading in replay_readings(pipeline, source):
            line = formatter.line(message := to_builtins(reading))
            if plot:
                plot.take(message)
            if rows:
                rows.take(message)
            if as_json:
                sys.stdout.buffer.write(to_json(reading) + b"\n")
            elif line and is_text:
                print(printable(line))
        if not formatter.latest:
            raise too_short(source)
    if is_text:
        print(printable(formatter.summary()))
    if plot:
        plot.save(printable(", ".join(file.name for file in files)), source.duration)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording to describe.")],
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    as_json: Json = False,
) -> None:
    """Show what a recording holds.

    It lists the streams and annotations, what cogrig leaves out, and what it assumes.

    Examples:
        cogrig inspect task.edf
    """
    from cogrig.core.readings import to_json
    from cogrig.recordings import check_usable, open_recording

    recording = open_recording(file, read_options(rate, channels, unit, device))
    check_usable(recording)
    annotations = recording.annotations()
    start = recording.start.isoformat(timespec="milliseconds") if recording.start else None
    if as_json:
        streams = [
            {"kind": s.kind, "rate": s.rate, "unit": s.unit, "channels": s.channels}
            | {"samples": recording.sample_count(s), "gaps": recording.gap_count(s)}
            for s in recording.streams
        ]
        facts = {
            "streams": streams,
            "format": recording.format,
            "start": start,
            "duration": recording.duration,
        }
        more = {"annotations": annotations, "ignored": recording.ignored, "notes": recording.notes}
        sys.stdout.buffer.write(to_json(facts | more) + b"\n")
        return
    lines = [f"{file}: {recording.format}, {recording.duration:g} s{f' from {start}' if start else ''}"]
    for s in recording.streams:
        count, gaps = recording.sample_count(s), recording.gap_count(s)
        size = f"{count} samples at {s.rate:g} Hz" if s.rate else f"{count} intervals"
        broken = f", with {gaps} gap{'s' * (gaps > 1)}" if gaps else ""
        lines.append(f"  {s.kind}: {size} in {s.unit}{broken}: {', '.join(s.channels)}")
    for each in annotations[:_ANNOTATIONS_SHOWN]:
        lines.append(
            f"  at {each.t:.3f} s{f' for {each.duration:g} s' if each.duration else ''}: {each.text}"
        )
    if len(annotations) > _ANNOTATIONS_SHOWN:
        lines.append(f"  and {len(annotations) - _ANNOTATIONS_SHOWN} more annotations, which --json lists")
    lines += [f"  left out: {label}: {why}" for label, why in recording.ignored.items()]
    lines += [f"  note: {note}" for note in recording.notes]
    print(*map(printable, lines), sep="\n")
