"""The command that calibrates a wearer without a screen."""

from pathlib import Path
from typing import Annotated

import typer

from cogrig.core.errors import CogrigError
from cogrig_host.cli.options import DataDir, NodeId, open_home


def calibrate(
    protocol: Annotated[
        str | None,
        typer.Argument(
            metavar="PROTOCOL",
            help="The protocol to play: spoken, spoken-walking, or a .toml file. Default: spoken.",
        ),
    ] = None,
    node: NodeId = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the last calibration that was left unfinished.")
    ] = False,
    yes: Annotated[
        bool,
        typer.Option(
            "--yes",
            help="Ask nothing, and send the calibration to the rig unless its verdict is poor or untested.",
        ),
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Calibrate a wearer with tasks that the rig speaks.

    It leads the wearer through a protocol, trains and tests a calibration, and sends that to the rig.

    Examples:
        cogrig-host calibrate --node rig-1
    """
    if resume and protocol:
        raise CogrigError("--resume goes on with the protocol that was begun. Leave out one of the two.")
    with open_home(data_dir) as host:
        from cogrig_host.calibrating.protocols.format import read_protocol
        from cogrig_host.calibrating.protocols.library import protocol_file

        name = protocol or "spoken"
        is_file = name.lower().endswith(".toml") or Path(name).is_file()
        chosen = (
            None if resume else read_protocol(Path(name) if is_file else protocol_file(host.folder, name))
        )
        if chosen and (not chosen.is_spoken or any(block.self_report for block in chosen.blocks)):
            raise CogrigError(f"{name} needs a screen. Play it in the console of `cogrig-host serve`.")
        node = host.node(node)

        from cogrig_host.calibrating import terminal

        is_sound = terminal.calibrate(host, node, chosen, terminal.Operator(asking=not yes))
    raise typer.Exit(0 if is_sound else 1)
