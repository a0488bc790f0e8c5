"""The commands that read recordings."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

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
    comma_list,
    printable,
)
from cogrig.core.errors import CogrigError
from cogrig.outputs.text import TextFormatter

log = logging.getLogger(__name__)

_ANNOTATIONS_SHOWN = 10


def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The recordings of one outing.")],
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
        typer.Option("--plot", metavar="FILE", help="Also draw the readings, as .png, .svg or .pdf."),
    ] = None,
    fixed_point: Annotated[
        bool, typer.Option("--fixed-point", help="Run workload in integers, as a microcontroller would.")
    ] = False,
) -> None:
    """Print a recording's readings, as fast as they can be made."""
    from msgspec import to_builtins

    from cogrig.core.readings import to_json
    from cogrig.node.config import Config
    from cogrig.node.run import Node
    from cogrig.outputs.plot import Plot
    from cogrig.recordings import ReadOptions, open_stretches, open_together
    from cogrig.recordings.captures import capture_reader

    config = Config().overridden(
        calibration=tuple(calibration or ()),
        estimators=comma_list(estimators),
        mains=mains,
        fixed_point=fixed_point,
    )
    options = ReadOptions(rate, comma_list(channels), unit, capture_reader(device))
    # What was assumed is said once the input is accepted, so that a refusal stays one line.
    notes: list[str] = []
    source = open_together(files, options, tell=notes.append)
    formatter, plot = TextFormatter(), Plot(picture) if picture else None
    node = Node(config, source, open_stretches(baseline or (), options, tell=notes.append))
    for note in dict.fromkeys(notes):
        log.warning("%s", note)
    for reading in node.replay():
        line = formatter.line(message := to_builtins(reading))
        if plot:
            plot.take(message)
        if as_json:
            sys.stdout.buffer.write(to_json(reading) + b"\n")
        elif line:
            print(printable(line))
    if not formatter.latest:
        raise CogrigError(
            f"The input is {source.duration:g} s long, too short for a reading. Give a longer one."
        )
    if not as_json:
        print(printable(formatter.summary()))
    if plot:
        plot.save(printable(", ".join(file.name for file in files)), source.duration)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    as_json: Json = False,
) -> None:
    """List a recording's streams and annotations, what is left out, and what is assumed."""
    from cogrig.core.readings import to_json
    from cogrig.recordings import ReadOptions, check_usable, open_recording
    from cogrig.recordings.captures import capture_reader

    recording = open_recording(file, ReadOptions(rate, comma_list(channels), unit, capture_reader(device)))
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
