"""Waits until the host has the raw signal of a guided calibration's blocks."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.recordings import open_recording
from cogrig.sync.protocol import Finish
from cogrig_host.calibrating.guided_calibrations import Attempt
from cogrig_host.calibrating.wrong_alerts import Stretch
from cogrig_host.fleet import commands
from cogrig_host.store.folder import HostFolder

PATIENCE_S = 60.0
"""Without any more of the signal coming."""
_AGAIN_S = 2.0
"""The engine runs up to a second behind, so the first segment can end just short of the last block."""
_MOST_FINISHES = 3


def recorded_s(path: Path) -> float:
    return open_recording(path).duration if path.exists() and path.stat().st_size else 0.0


def fetch(host: HostFolder, node: str, attempts: Sequence[Attempt]) -> None:
    lacking, size, finishes, command = sorted(attempts, key=lambda each: each.id), -1, 0, None
    grew = asked = time.monotonic()
    while True:
        # A node sends its oldest signal first, so what comes of earlier runs is progress too.
        if size != (size := host.store.raw.bytes_through(node, lacking[-1].performance.run)):
            runs = {each.performance.run for each in lacking}
            lengths = {run: recorded_s(host.raw_file(node, run)) for run in runs}
            if not (lacking := [each for each in lacking if each.end > lengths[each.performance.run]]):
                return
            grew = time.monotonic()
        if command and commands.result(host, command).state == "queued":
            asked = time.monotonic()
        elif finishes < _MOST_FINISHES and (not command or time.monotonic() - asked > _AGAIN_S):
            command, finishes = commands.give(host, node, Finish()), finishes + 1
        if time.monotonic() - grew > PATIENCE_S:
            raise CogrigError(
                f"The recording of block {lacking[0].index + 1} has not come. Bring {node} online and try "
                "again, or repeat that block if the rig stopped during it."
            )
        time.sleep(0.1)


def still_recorded(host: HostFolder, stretches: Sequence[Stretch]) -> list[Stretch]:
    """Those whose signal has come, and has not been deleted since."""
    runs = filter(None, (host.store.runs.find(*key) for key in {(s.node, s.run) for s in stretches}))
    lengths = {run.run: recorded_s(host.raw_file(run.node, run.run)) for run in runs if not run.raw_expired}
    return [each for each in stretches if each.end <= lengths.get(each.run, 0.0)]
