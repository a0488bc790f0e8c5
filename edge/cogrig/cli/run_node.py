"""What `cogrig run` does once its arguments are read."""

import gc
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cogrig.api.arguments import as_names, read_options
from cogrig.cli.process import printable, stop_on_signal
from cogrig.core.errors import CogrigError
from cogrig.outputs.text import TextFormatter

if TYPE_CHECKING:
    from cogrig.node.config import Config
    from cogrig.node.pushed_setup import PushedSetup


def run_node(
    *,
    config_file: Path | None,
    files: list[Path] | None,
    speed: float,
    broker: str | None,
    node: str | None,
    data_dir: Path | None,
    wearer: str | None,
    calibration: list[Path] | None,
    baseline: list[Path] | None,
    estimators: str | None,
    mains: int | None,
    rate: float | None,
    channels: str | None,
    unit: str | None,
    device: str | None,
    wait_for_sensors: bool,
    lsl: bool,
    home_assistant: bool,
) -> None:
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
