"""The commands that run on the rig."""

import gc
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.api.arguments import as_names, read_options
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
    printable,
    stop_on_signal,
)
from cogrig.core.errors import CogrigError
from cogrig.outputs.text import TextFormatter

if TYPE_CHECKING:
    from cogrig.node.config import Config
    from cogrig.node.pushed_setup import PushedSetup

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
    from msgspec import to_builtins
    from msgspec.structs import replace

    from cogrig.core.events import event_line
    from cogrig.core.readings import Reading
    from cogrig.core.signals import Source
    from cogrig.node.config import Config, load_config
    from cogrig.node.run import Node
    from cogrig.recordings import open_stretches, open_together
    from cogrig.sensors.rig import Rig, open_rig

    config = (load_config(config_file) if config_file else Config()).overridden(
        broker=broker,
        node=node,
        data_dir=data_dir,
        wearer=wearer,
        calibration=tuple(calibration or ()),
        baseline=tuple(baseline or ()),
        estimators=as_names(estimators),
        lsl=lsl or None,
    )
    if home_assistant:
        config = config.overridden(home_assistant=replace(config.home_assistant, enabled=True))
    options = read_options(rate, channels, unit, device)
    formatter = TextFormatter(changes_only=True)

    def prepare(config: Config, setup: "PushedSetup | None" = None) -> Callable[[threading.Event], None]:
        if files:
            source: Source | Rig = open_together(files, options)
        else:
            source = open_rig(config.sensor, config.cues.earpiece) if config.sensor else Rig(())
        origin = "replay" if files else "sensors" if isinstance(source, Rig) else "simulated"
        if origin == "sensors" and speed != 1:
            raise CogrigError("Sensors run in real time. Leave out --speed, or pass --replay FILE.")
        if not (source.streams or config.sensor):
            print("The rig has no sensors yet. Choose them in the host's console.", file=sys.stderr)

        def show(reading: Reading) -> None:
            if line := formatter.line(message := to_builtins(reading)) or event_line(message):
                print(printable(f"simulated {line}" if origin == "simulated" else line), flush=True)

        rest = open_stretches(config.baseline, options)
        rig = Node(config.overridden(mains=mains), source, rest)
        # A full collection would otherwise walk through all the modules, and hold up a tick.
        gc.freeze()
        return lambda stop: rig.run(origin, speed, stop, show, setup)

    if files:
        play = prepare(config)
        with stop_on_signal() as stop:
            play(stop)
        return
    setup = _pushed_setup(config, wait_for_sensors)
    with stop_on_signal() as stop:
        setup.run(lambda config: prepare(config, setup)(stop), stop)


def _pushed_setup(config: "Config", wait_for_sensors: bool) -> "PushedSetup":
    from cogrig.node.pushed_setup import PushedSetup

    if not (setup := PushedSetup(config)).has_sensors:
        if not wait_for_sensors:
            raise CogrigError(
                "There is no input to read. Pass --replay FILE, or a --config with what `cogrig scan` prints."
            )
        if not (config.broker and config.host_key):
            raise CogrigError(
                "There are no sensors, and no host that could set them. "
                "Use the file from `cogrig-host enroll`, or add what `cogrig scan` prints to the config."
            )
    return setup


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
