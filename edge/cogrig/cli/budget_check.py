"""Runs a rig's estimators in real time on made-up signals, to see if they fit their budgets.

It records and stores as a run does, in a temporary folder, and touches no sensor, pin or broker. A rig must
leave part of a core for the sensors and the network.
"""

from __future__ import annotations

import dataclasses
import tempfile
import threading
import time
from pathlib import Path

import msgspec
from msgspec import UNSET

from cogrig.calibration.bundle import load_calibration
from cogrig.core.readings import Estimate, Reading
from cogrig.core.signals import Stream
from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig.node.config import Config
from cogrig.node.run import Node
from cogrig.recordings.views import Excerpt
from cogrig.sensors.rig import open_rig
from cogrig.sensors.synthetic import SyntheticSource
from cogrig.sync.status import EstimatorTiming, Timing
from cogrig.wearer.settings import CueSettings

_MOST_CPU_PERCENT = 70.0
"""The rest of the core is for the sensors and the network, which a budget_check leaves out."""


class BudgetCheck(msgspec.Struct, frozen=True):
    fits: bool
    problems: list[str]
    streams: list[str]
    cpu_percent: float
    timing: Timing


def _streams(config: Config) -> tuple[Stream, ...]:
    """Without sensors in the config: the simulated wearer's, with the calibrations' electrodes."""
    streams = open_rig(config.sensor).streams
    montage = [name for path in config.calibration for name in load_calibration(path).manifest.montage]
    if config.sensor or not montage:
        return streams
    return dataclasses.replace(streams[0], channels=tuple(dict.fromkeys(montage))), *streams[1:]


def _problem(name: str, timing: EstimatorTiming) -> str | None:
    remedy = f"Use fewer channels or estimators, or raise budget_ms in [budgets.{name}]."
    if timing.pace != "full" or timing.drops:
        return f"{name} had to give way. {remedy}"
    # A single stall is the machine's doing.
    if timing.overruns > 1 and (timing.latency.p99_ms or 0) > timing.budget_ms:
        return f"{name} missed its budget {timing.overruns} times. {remedy}"
    if (timing.latency.p50_ms or 0) > timing.budget_ms:
        return f"{name} missed its budget. {remedy}"
    return None


def check_budgets(config: Config, seconds: float, stop: threading.Event) -> BudgetCheck:
    """It records and stores as a run does, in a temporary folder. No sensor, pin or broker is touched."""
    streams, unfit, first = _streams(config), dict[str, str](), list[tuple[float, float]]()

    ended = threading.Event()

    def show(reading: Reading) -> None:
        if not first:
            first.append((time.monotonic(), time.process_time()))
        elif time.monotonic() - first[0][0] >= seconds or stop.is_set():
            ended.set()
        if isinstance(reading, Estimate) and reading.needs is not UNSET:
            unfit[reading.type] = f"{reading.type} cannot run on this rig: it needs {reading.needs}."

    with tempfile.TemporaryDirectory(prefix="cogrig-bench-") as folder:
        config = msgspec.structs.replace(
            config, broker=None, data_dir=Path(folder), cues=CueSettings(voice=False)
        )
        rest = Excerpt(SyntheticSource(streams, walking=False), 0, SHORTEST_BASELINE_S)
        # Walking costs more than sitting.
        node = Node(config, SyntheticSource(streams, walking=True), [rest])
        node.run("bench", 1.0, ended, show)
    assert node.scheduler
    began, used = first[0]
    percent = round(100 * (time.process_time() - used) / (time.monotonic() - began), 1)
    timing = node.scheduler.timing()
    problems = [problem for name, each in timing.estimators.items() if (problem := _problem(name, each))]
    if percent > _MOST_CPU_PERCENT:
        problems.append(f"It takes {percent:.0f} % of a core. Use fewer channels or estimators.")
    # `arousal` only comes along with `ensemble`.
    problems += [problem for name, problem in unfit.items() if name in timing.estimators]
    shapes = [f"{len(s.channels)} {s.kind}" + (f" at {s.rate:g} Hz" if s.rate else "") for s in streams]
    return BudgetCheck(not problems, problems, shapes, percent, timing)
