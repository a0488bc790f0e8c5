"""The `cogrig` command. Commands import what they need when they run, so that `--help` is quick."""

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
    Speed,
    comma_list,
    new_app,
    printable,
    run_app,
    stop_on_signal,
)

app = new_app("Live mental workload readings from body-worn sensors.")


@app.command()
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


@app.command()
def run(
    config_file: Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A rig.toml.")] = None,
    files: Annotated[
        list[Path] | None, typer.Option("--replay", metavar="FILE", help="Play this in place of the sensors.")
    ] = None,
    speed: Speed = 1.0,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="As in mqtt://localhost:1883.")] = None,
    node: Annotated[str | None, typer.Option(metavar="ID", help="Default: the host name.")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Holds the outbox. Default: ~/.local/state/cogrig/ID.")
    ] = None,
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
    mains: Mains = None,
) -> None:
    """Run the node, and publish its readings and alerts over MQTT. Options override the config."""
    from msgspec import to_builtins

    from cogrig.config import Config, load_config
    from cogrig.node import Node
    from cogrig.readings import Reading
    from cogrig.recordings import open_outing
    from cogrig.sensors.simulated import SimulatedWearer

    config = (load_config(config_file) if config_file else Config()).overridden(
        broker=broker,
        node=node,
        data_dir=data_dir,
        calibration=tuple(calibration or ()),
        baseline=tuple(baseline or ()),
        estimators=comma_list(estimators),
        mains=mains,
    )
    if not files and len(config.sensor) != 1:
        raise CogrigError(
            "There is no one input to read. Pass --replay FILE, or a --config with one [[sensor]]."
        )
    narrator = Narrator(changes_only=True)

    def show(reading: Reading) -> None:
        if line := narrator.line(to_builtins(reading)):
            print(printable(line if files else f"simulated {line}"), flush=True)

    rig = Node(config, open_outing(files) if files else SimulatedWearer())
    with stop_on_signal() as stop:
        rig.run("replay" if files else "simulated", speed, stop, show)


@app.command()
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


@app.command()
def bench(as_json: Json = False) -> None:
    """Time a workload decision on this machine."""
    from cogrig.bench import bench
    from cogrig.readings import to_json

    result = bench()
    if as_json:
        print(to_json(result).decode())
        return
    print(f"One decision on 8 simulated EEG channels at 250 Hz, on {result['machine']}:")
    print(f"  median {result['decision_us']} us, 99th percentile {result['decision_p99_us']} us")
    print(f"  median with ECG and skin {result['decision_with_heart_and_skin_us']} us")


def main() -> None:
    run_app(app, "cogrig")
