"""The commands that read recordings."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cogrig.errors import CogrigError
from cogrig.narration import Narrator
from cogrig.terminal import (
    Baseline,
    Calibration,
    Estimators,
    Json,
    Mains,
    comma_list,
    printable,
)


def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="EDF or BDF files of one outing.")],
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
    mains: Mains = None,
    as_json: Json = False,
    picture: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Also draw the readings, as .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Print a recording's readings, as fast as they can be made."""
    from msgspec import to_builtins

    from cogrig.config import Config
    from cogrig.node import Node
    from cogrig.plot import Plot
    from cogrig.readings import to_json
    from cogrig.recordings import open_outing

    config = Config().overridden(
        calibration=tuple(calibration or ()),
        baseline=tuple(baseline or ()),
        estimators=comma_list(estimators),
        mains=mains,
    )
    source, narrator, plot = open_outing(files), Narrator(), Plot(picture) if picture else None
    for reading in Node(config, source).replay():
        line = narrator.line(message := to_builtins(reading))
        if plot:
            plot.take(message)
        if as_json:
            sys.stdout.buffer.write(to_json(reading) + b"\n")
        elif line:
            print(printable(line))
    if not narrator.latest:
        raise CogrigError(
            f"The input is {source.duration:g} s long, too short for a reading. Give a longer one."
        )
    if not as_json:
        print(printable(narrator.summary()))
    if plot:
        plot.save(printable(", ".join(file.name for file in files)), source.duration)


def inspect(file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: Json = False) -> None:
    """List a recording's streams, and the channels left out."""
    from cogrig.readings import to_json
    from cogrig.recordings import open_recording

    recording = open_recording(file)
    if as_json:
        streams = [
            {"kind": s.kind, "rate": s.rate, "unit": s.unit, "channels": s.channels}
            | {"samples": recording.sample_count(s), "gaps": recording.gaps}
            for s in recording.streams
        ]
        facts = {"streams": streams, "duration": recording.duration, "ignored": recording.ignored}
        sys.stdout.buffer.write(to_json(facts) + b"\n")
        return
    print(printable(f"{file}: {recording.duration:g} s, {recording.gaps} gaps"))
    for s in recording.streams:
        size = f"{recording.sample_count(s)} samples at {s.rate:g} Hz in {s.unit}"
        print(printable(f"  {s.kind}: {size}: {', '.join(s.channels)}"))
    for label, why in recording.ignored.items():
        print(printable(f"  left out: {label}: {why}"))
