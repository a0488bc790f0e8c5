"""The commands that run on the rig."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.run_node import run_node
from cogrig.cli.terminal import (
    Baseline,
    Calibration,
    Channels,
    Device,
    DryRun,
    Estimators,
    Mains,
    Rate,
    Speed,
    Unit,
    Yes,
    check_name,
    confirm,
)
from cogrig.core.errors import CogrigError

ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The rig's config file, such as rig.toml.")
]
NodeId = Annotated[
    str | None, typer.Option("--node", metavar="ID", help="The rig's id. Default: this computer's host name.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The rig's folder for unsent messages and raw signal. Default: ~/.local/state/cogrig/ID.",
    ),
]


def run(
    config_file: ConfigFile = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--replay", metavar="FILE", help="Play this recording in place of the sensors."),
    ] = None,
    speed: Speed = 1.0,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The MQTT broker to publish to, as in mqtt://localhost:1883."),
    ] = None,
    node: NodeId = None,
    data_dir: DataDir = None,
    wearer: Annotated[
        str | None,
        typer.Option(metavar="NAME", callback=check_name, help="The name of the wearer whose data this is."),
    ] = None,
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
    mains: Mains = None,
    rate: Rate = None,
    channels: Channels = None,
    unit: Unit = None,
    device: Device = None,
    wait_for_sensors: Annotated[
        bool,
        typer.Option(
            "--wait-for-sensors", help="If the rig has no sensors, stay online until the host sets some."
        ),
    ] = False,
    lsl: Annotated[
        bool,
        typer.Option("--lsl", help="Publish the raw streams, readings and alerts by Lab Streaming Layer."),
    ] = False,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Announce the rig to Home Assistant over MQTT.")
    ] = False,
) -> None:
    """Run the rig, and publish its readings and alerts over MQTT.

    It prints alerts, cues and changes of state. An option overrides the config's key of the same name. Ctrl-C
    and SIGTERM stop it cleanly.

    With --replay, it exits 0 once the file has ended and the broker has taken every message. If the broker
    then takes nothing for 30 s, it exits 2, and the messages wait for the next run. It waits for a host for
    as long as that is fetching.

    Examples:
        cogrig run --config rig.toml
        cogrig run --replay task.edf --broker mqtt://localhost --speed 10
    """
    run_node(**locals())


def forget(
    wearer: Annotated[str | None, typer.Option(metavar="NAME", help="Delete this wearer's data.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Delete the data of all wearers.")] = False,
    config_file: ConfigFile = None,
    node: NodeId = None,
    data_dir: DataDir = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Delete a wearer's data from a rig that is stopped.

    That is their messages, raw signal, baseline and pushed calibrations.

    Examples:
        cogrig forget --wearer ann --config rig.toml --dry-run
    """
    from cogrig.node.config import Config, load_config
    from cogrig.node.data_folder import DataFolder
    from cogrig.node.forget import stopped_node

    if (wearer is None) != everyone:
        raise CogrigError("Say whose data to delete: pass either --wearer NAME or --all.")
    config = (load_config(config_file) if config_file else Config()).overridden(node=node, data_dir=data_dir)
    with stopped_node(DataFolder(config)) as stored:
        held = stored.held(wearer)
        if dry_run:
            print(f"Would delete {held}.")
            return
        print(f"This deletes {held}.", file=sys.stderr)
        confirm("It cannot be undone. Delete them?", yes)
        stored.forget(wearer)
    print(f"Deleted {held}.")
