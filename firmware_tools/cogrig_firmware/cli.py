"""The `cogrig-firmware` command."""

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
    finite,
    new_app,
    printable,
    run_app,
    stop_on_signal,
)
from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole

log = logging.getLogger(__name__)

app = new_app("Take a cogrig calibration to a microcontroller.")
Bundle = Annotated[Path, typer.Argument(metavar="BUNDLE", help="A .cogcal file.")]


@app.command()
def export(
    bundle: Bundle,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", callback=finite, help="Of the board's EEG. Default: 250.")
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Its sites, in order. Default: the calibration's, or Fp1,Fp2,O1,O2."
        ),
    ] = None,
    mains: Mains = None,
    heap_kb: Annotated[
        int | None, typer.Option(metavar="KB", min=1, help="The board's free heap. Default: 190.")
    ] = None,
) -> None:
    """Write a MicroPython package, and the int8 models as .tflite files and as a C header."""
    from cogrig.calibration.bundle import load_calibration
    from cogrig_firmware.export import USUAL_HEAP_KB, fitted_package, model_files
    from cogrig_firmware.package import DESCRIPTION, PACKAGE, choose_target

    calibration = load_calibration(bundle)
    models, refusal = model_files(calibration), None
    try:
        target = choose_target(calibration, rate, comma_list(channels), mains)
        package, lines = fitted_package(calibration, target, heap_kb or USUAL_HEAP_KB)
    except CogrigError as error:
        # Without a word about the board, the models alone may be what is wanted.
        if (rate, channels, mains, heap_kb) != (None,) * 4:
            raise
        package, lines, refusal = {}, [], error
    for name, content in (models | package).items():
        write_whole(output / name, content)
        print(printable(f"Wrote {output / name} ({len(content)} bytes)."))
    for line in lines:
        print(printable(line))
    if refusal:
        for stale in (DESCRIPTION, f"{PACKAGE}/constants.py"):
            (output / stale).unlink(missing_ok=True)
        log.warning("There is no MicroPython package. %s", refusal)


@app.command()
def verify(
    bundle: Bundle,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording with EEG, heart beats or both.")],
    baseline: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The wearer at rest. Without it the first 60 s serve, or the first half of under 90 s.",
        ),
    ] = None,
    with_stages: Annotated[
        bool, typer.Option("--stages", help="Add each fixed-point stage's headroom and signal-to-noise.")
    ] = False,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    as_json: Json = False,
) -> None:
    """Compare the node's decisions with those in fixed point and under MicroPython. Exits 1 below 99 %."""
    from msgspec import to_builtins

    from cogrig.calibration.bundle import load_calibration
    from cogrig.core.readings import to_json
    from cogrig.recordings import ReadOptions, open_stretches, open_together
    from cogrig.recordings.captures import capture_reader
    from cogrig_firmware import verify as verifying
    from cogrig_firmware.report import verdict_lines
    from cogrig_firmware.stages import stages

    calibration = load_calibration(bundle)
    options = ReadOptions(rate, comma_list(channels), unit, capture_reader(device))
    # What was assumed is said once the input is accepted, so that a refusal stays one line.
    notes: list[str] = []
    source = open_together([file], options, tell=notes.append)
    trial = verifying.prepare(
        calibration, source, open_stretches(baseline or (), options, tell=notes.append), mains
    )
    table = stages(trial) if with_stages else []
    verdict = verifying.verify(trial)
    if trial.rest and not baseline:
        notes.append(
            f"The file is short, so all of it is read against its first {trial.rest[0].duration:g} s."
        )
    for note in dict.fromkeys(notes):
        log.warning("%s", note)
    if as_json:
        print(to_json(to_builtins(verdict) | ({"stages": table} if table else {})).decode())
    else:
        print(*map(printable, verdict_lines(verdict, table)), sep="\n")
    raise typer.Exit(0 if verdict.passed else 1)


@app.command()
def deploy(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="An export, for the pod to send its own readings.")
    ] = None,
    sites: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="What is on each input, as in Fp1,ECG,EDA. Default: the export's."),
    ] = None,
    rate: Annotated[int | None, typer.Option(metavar="HZ", help="Default: the export's, or 250.")] = None,
    board: Annotated[str, typer.Option(metavar="NAME", help="pico or esp32.")] = "pico",
    link: Annotated[str, typer.Option(metavar="NAME", help="usb, or ble for Nordic UART.")] = "usb",
    scales: Annotated[
        list[str] | None,
        typer.Option(
            "--scale", metavar="SITE=ZERO:SPAN", help="A front end's volts at 0, and uV or uS a volt."
        ),
    ] = None,
    port: Annotated[str, typer.Option(metavar="PATH", help="The board's serial port.")] = "auto",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write the files here, and leave the board alone."
        ),
    ] = None,
) -> None:
    """Copy the sensor pod's firmware to a board that has MicroPython, through mpremote."""
    from cogrig_firmware.deploy import copy_to_board
    from cogrig_firmware.pod import build_pod

    pod = build_pod(folder, comma_list(sites), rate, board, link, scales or ())
    if output:
        for name, content in pod.files.items():
            write_whole(output / name, content)
    else:
        copy_to_board(pod.files, port)
    log.warning("While electrodes are worn, run the pod and all that it is wired to on batteries.")
    print(*map(printable, pod.config(port)), sep="\n")


@app.command()
def listen(
    port: Annotated[str, typer.Option(metavar="PATH", help="The pod's serial port.")] = "",
    address: Annotated[str, typer.Option(metavar="NAME", help="Or its Bluetooth address or name.")] = "",
) -> None:
    """Print a pod's self-description and its own readings as JSON lines, until Ctrl-C."""
    from cogrig_firmware.listen import listen

    with stop_on_signal() as stop:
        listen(port, address, stop, lambda line: print(line, flush=True))


def main() -> None:
    logging.getLogger(__package__).setLevel(logging.INFO)
    run_app(app, "cogrig-firmware")
