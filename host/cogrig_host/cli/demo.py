"""The command that shows the whole system without hardware."""

from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import (
    Baseline,
    Calibration,
    Estimators,
    Speed,
    comma_list,
    finite,
    stop_on_signal,
)
from cogrig_host.cli.extra import need_host_extra


def demo(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="A recording, in place of the simulated wearers."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=1, callback=finite, help="Default: 55, or the whole recording."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The console's loopback port, which also takes MQTT clients; 0 takes a free one.",
        ),
    ] = 0,
    broker_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The broker's own port.")
    ] = 0,
    speed: Speed = 1.0,
    calibration: Calibration = None,
    baseline: Baseline = None,
    estimators: Estimators = None,
) -> None:
    """Start a broker, two rigs and the console, and show what a subscriber gets, with a handover."""
    need_host_extra()
    from cogrig.node.config import Config
    from cogrig_host.demo.run import show

    with stop_on_signal() as stop:
        show(
            files or (),
            Config(
                calibration=tuple(calibration or ()),
                baseline=tuple(baseline or ()),
                estimators=comma_list(estimators),
            ),
            duration,
            speed,
            port,
            broker_port,
            stop,
        )
