"""The commands for setting a rig up and fitting it."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.rig_config import USUAL_CONFIG, rig_config
from cogrig.cli.run import ConfigFile, DataDir
from cogrig.cli.terminal import Json, finite, printable, stop_on_signal
from cogrig.core.errors import CogrigError

_UNWATCHED_S = 15.0
_CLEAR_SCREEN = "\x1b[H\x1b[J"


def _print(lines: list[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def scan(
    ports: Annotated[
        list[str] | None,
        typer.Option(
            "--port", metavar="PATH", help="Try this serial port, in place of all USB and RFCOMM ports."
        ),
    ] = None,
    adapter: Annotated[
        str, typer.Option(metavar="NAME", help="The Bluetooth adapter to use, such as hci1.")
    ] = "",
    duration: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            min=0.1,
            max=600,
            callback=finite,
            help="How long to listen for Bluetooth devices or LSL streams.",
        ),
    ] = 5.0,
    classic: Annotated[
        bool,
        typer.Option("--classic", help="Also find Bluetooth Classic devices. Use it with --duration 12."),
    ] = False,
    lsl: Annotated[
        bool, typer.Option("--lsl", help="List the network's Lab Streaming Layer streams instead.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the sensors in reach, as lines for rig.toml.

    Examples:
        cogrig scan > rig.toml
    """
    import asyncio

    from cogrig.core.readings import to_json
    from cogrig.sensors.scan import as_table, as_toml, scan, scan_lsl

    if lsl:
        survey = scan_lsl(duration)
    else:
        print("Listening. A serial port can take 20 s.", file=sys.stderr)
        survey = asyncio.run(scan(ports or [], adapter, duration, classic))
    if as_json:
        found = [vars(each) | {"sensor": each.sensor and as_table(each.sensor)} for each in survey.found]
        print(to_json({"found": found, "faults": survey.faults}).decode())
        return
    lines = [f"# {fault}" for fault in survey.faults]
    if not lsl and not any(each.sensor for each in survey.found):
        lines.append("# No sensor was recognised. Switch them on, and close the apps that use them.")
    _print(lines + [line for each in survey.found for line in ("", *as_toml(each))])


def _check_set_up(as_json: bool) -> bool:
    import asyncio

    from cogrig.core.readings import to_json
    from cogrig.sensors.scan import set_up_faults

    print("There is no rig.toml, so only this machine is checked. `cogrig scan` prints one.", file=sys.stderr)
    faults = asyncio.run(set_up_faults())
    if as_json:
        print(to_json({"ok": not faults, "sensors": [], "faults": faults}).decode())
    else:
        _print(faults or ["No fault was found in Bluetooth or the serial ports."])
    return not faults


def _check_rig(config_file: Path, data_dir: Path | None, duration: float | None, as_json: bool) -> bool:
    from cogrig.cli.contact_check import as_lines, reports
    from cogrig.core.readings import to_json

    config, watched, report = rig_config(config_file, data_dir), sys.stdout.isatty() and not as_json, None
    if not config.sensor:
        raise CogrigError(f"{config_file} has no [[sensor]]. Add what `cogrig scan` prints.")
    duration = duration or (None if watched else _UNWATCHED_S)
    with stop_on_signal() as stop, closing(reports(config, stop)) as each_second:
        for report in each_second:
            if as_json:
                print(to_json(report).decode(), flush=True)
            elif watched:
                print(_CLEAR_SCREEN, end="")
                _print([*as_lines(report), "Ctrl-C ends the check."])
            if duration and report["t"] >= duration:
                break
    if report and not (as_json or watched):
        _print(as_lines(report))
    return bool(report and report["ok"])


def check(
    config_file: ConfigFile = None,
    data_dir: DataDir = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=1,
            callback=finite,
            help="How long to check. Default: until Ctrl-C on a terminal, and otherwise 15.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show live how well each sensor works and each electrode sits.

    It shows each sensor's rate, lost samples and battery, and exits 1 if the rig is not ready. Without
    --config it reads rig.toml, and without that file it checks only this machine.

    Examples:
        cogrig check --config rig.toml
    """
    if config_file or USUAL_CONFIG.exists():
        ready = _check_rig(config_file or USUAL_CONFIG, data_dir, duration, as_json)
    else:
        ready = _check_set_up(as_json)
    raise typer.Exit(0 if ready else 1)
