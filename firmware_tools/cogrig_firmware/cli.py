"""The `cogrig-firmware` command."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from cogrig.api.arguments import as_names, read_options
from cogrig.cli.terminal import (
    Channels,
    Device,
    Json,
    Mains,
    Rate,
    Unit,
    finite,
    new_app,
    printable,
    run_app,
    stop_on_signal,
)
from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole

log = logging.getLogger(__name__)

Bundle = Annotated[Path, typer.Argument(metavar="BUNDLE", help="The calibration, as a .cogcal file.")]


def export(
    bundle: Bundle,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", callback=finite, help="The sampling rate of the board's EEG. Default: 250."
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The sites of the board's EEG channels, in order. Default: the calibration's, or else "
            "Fp1,Fp2,O1,O2.",
        ),
    ] = None,
    mains: Mains = None,
    heap_kb: Annotated[
        int | None, typer.Option(metavar="KB", min=1, help="The free heap memory on the board. Default: 190.")
    ] = None,
) -> None:
    """Write a calibration in the forms that a microcontroller can run.

    It writes a MicroPython package, and the int8 models as .tflite files and as a C header.

    Examples:
        cogrig-firmware export ann.cogcal -o firmware
    """
    from cogrig.calibration.bundle import load_calibration
    from cogrig_firmware.export import USUAL_HEAP_KB, fitted_package, model_files
    from cogrig_firmware.package import DESCRIPTION, PACKAGE, choose_target

    calibration = load_calibration(bundle)
    models, refusal = model_files(calibration), None
    try:
        target = choose_target(calibration, rate, as_names(channels), mains)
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


def verify(
    bundle: Bundle,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording with EEG, heart beats or both.")],
    baseline: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="A recording of the wearer at rest. Without it, the first 60 s are taken as rest, or "
            "the first half of a file that is shorter than 90 s.",
        ),
    ] = None,
    with_stages: Annotated[
        bool,
        typer.Option(
            "--stages",
            help="Also print the headroom and the signal-to-noise ratio of each fixed-point stage.",
        ),
    ] = False,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    as_json: Json = False,
) -> None:
    """Check that the firmware makes the same decisions as the rig.

    It compares the rig's decisions on a recording with those in fixed point and under MicroPython. It exits 1
    if fewer than 99 % agree.

    Examples:
        cogrig-firmware verify ann.cogcal task.edf --baseline rest.edf
    """
    from msgspec import to_builtins

    from cogrig.calibration.bundle import load_calibration
    from cogrig.core.readings import to_json
    from cogrig.recordings import open_stretches, open_together
    from cogrig_firmware import verify as verifying
    from cogrig_firmware.report import verdict_lines
    from cogrig_firmware.stages import stages

    calibration = load_calibration(bundle)
    options = read_options(rate, channels, unit, device)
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


def deploy(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="DIR",
            help="A folder from `cogrig-firmware export`. With it, the pod also makes its own readings.",
        ),
    ] = None,
    sites: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="What each input is on, in order, as in Fp1,ECG,EDA, where - marks an unused input. "
            "Default: the sites of the export.",
        ),
    ] = None,
    rate: Annotated[
        int | None,
        typer.Option(
            metavar="HZ", help="The sampling rate, up to 1000. Default: that of the export, or else 250."
        ),
    ] = None,
    board: Annotated[str, typer.Option(metavar="NAME", help="The kind of board, pico or esp32.")] = "pico",
    link: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="How the pod sends its samples: usb, or ble for Bluetooth LE with Nordic UART.",
        ),
    ] = "usb",
    scales: Annotated[
        list[str] | None,
        typer.Option(
            "--scale",
            metavar="SITE=ZERO:SPAN",
            help="The scale of an input's amplifier. ZERO is its volts when the signal is 0, and SPAN is "
            "the uV or uS that one volt stands for.",
        ),
    ] = None,
    port: Annotated[
        str,
        typer.Option(
            metavar="PATH",
            help="The board's serial port. With auto, it is the first board that mpremote finds.",
        ),
    ] = "auto",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write the files to this folder, and leave the board alone."
        ),
    ] = None,
) -> None:
    """Copy the sensor pod's firmware to a board that has MicroPython.

    It uses mpremote, replaces the board's main.py, and prints the pod's lines for rig.toml.

    Examples:
        cogrig-firmware deploy --sites Fp1,ECG,EDA
    """
    from cogrig_firmware.deploy import copy_to_board
    from cogrig_firmware.pod import build_pod

    pod = build_pod(folder, as_names(sites), rate, board, link, scales or ())
    if output:
        for name, content in pod.files.items():
            write_whole(output / name, content)
    else:
        copy_to_board(pod.files, port)
    log.warning("While electrodes are worn, run the pod and all that it is wired to on batteries.")
    print(*map(printable, pod.config(port)), sep="\n")


def listen(
    port: Annotated[str, typer.Option(metavar="PATH", help="The pod's serial port.")] = "",
    address: Annotated[
        str, typer.Option(metavar="NAME", help="The pod's Bluetooth address or name, in place of a port.")
    ] = "",
) -> None:
    """Print what a pod says about itself, and its own readings.

    It prints lines of JSON until Ctrl-C.

    Examples:
        cogrig-firmware listen --port /dev/ttyACM0
    """
    from cogrig_firmware.listen import listen

    with stop_on_signal() as stop:
        listen(port, address, stop, lambda line: print(line, flush=True))


app = new_app(
    "Take a cogrig calibration to a microcontroller.",
    "cogrig-firmware export ann.cogcal -o firmware",
    (export, verify, deploy, listen),
)


def main() -> None:
    logging.getLogger(__package__).setLevel(logging.INFO)
    run_app(app, "cogrig-firmware")
