"""The command that shows the whole system without hardware."""

from pathlib import Path
from typing import Annotated

import typer

from cogrig.api.arguments import as_names
from cogrig.cli.terminal import (
    Baseline,
    Calibration,
    Estimators,
    Speed,
    finite,
    stop_on_signal,
)
from cogrig_host.cli.extra import need_host_extra


def demo(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="A recording to play in place of the simulated wearers."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=1,
            callback=finite,
            help="How long the demo lasts. Default: 55, or the whole recording.",
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The console's port on this machine, which also takes MQTT clients. Without it, a free "
            "one is taken.",
        ),
    ] = 0,
    broker_port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The broker's own port. Without it, a free one is taken."
        ),
    ] = 0,
    speed: Speed = 1.0,
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
) -> None:
    """Show the whole system, without any hardware.

    It starts a broker, two simulated rigs and the console, and prints what a subscriber gets. One rig is
    handed to another wearer on the way.

    Examples:
        cogrig-host demo
    """
    need_host_extra()
    from cogrig.node.config import Config
    from cogrig_host.demo.run import show

    with stop_on_signal() as stop:
        show(
            files or (),
            Config(
                calibration=tuple(calibration or ()),
                baseline=tuple(baseline or ()),
                estimators=as_names(estimators),
            ),
            duration,
            speed,
            port,
            broker_port,
            stop,
        )
