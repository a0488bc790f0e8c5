"""Feeds the node's ticks to an export under MicroPython."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats, Source
from cogrig.engine.playback import analyse
from cogrig.estimators.fixed.features import Intervals
from cogrig.estimators.fixed.heart import US
from cogrig_firmware import emulator
from cogrig_firmware.package import Target

REST, TICK, RESTART, LOAD = range(4)


class Played(NamedTuple):
    """One tick. The sizes are 0 in those that were not measured."""

    state: str | None
    score: float | None
    reason: str | None
    held: int
    """Bytes of heap that the package's code and buffers hold between ticks."""
    peak: int
    """A bound on the bytes in use at once: those, the tick's samples, and ulab's intermediate results."""
    allocated: int
    """All that the tick allocated, which a board's collector has to clear."""


def _ticks(source: Source, kind: int, target: Target) -> Iterator[Floats]:
    intervals = None
    for vitals in analyse(source, target.mains):
        intervals = intervals or [Intervals(each) for each in vitals.hearts[:1]]
        beats = [(rr / US, vitals.t - t / US) for each in intervals for t, rr in each(vitals)]
        rows = {
            name: row for s in vitals.eeg for name, row in zip(s.channels, vitals.blocks[s.name], strict=True)
        }
        lost = np.full_like(next(iter(rows.values()), np.zeros(0)), np.nan)
        yield np.concatenate(
            [[kind, len(beats)], *beats, *(rows.get(name, lost) for name in target.channels)]
        )


def records(source: Source, rest: Sequence[Source], target: Target) -> Iterator[Floats]:
    """As `board/player.py` takes them. The beats in an ECG or a pulse wave are found by the node."""
    yield np.array([LOAD], float)
    for stretch in rest:
        yield from _ticks(stretch, REST, target)
        yield np.array([RESTART], float)
    yield from _ticks(source, TICK, target)


def play(package: Mapping[str, bytes], fed: Iterable[Floats]) -> list[Played]:
    player = (files(__package__) / "board" / "player.py").read_bytes()
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile() as output,
        tempfile.TemporaryFile("w+") as errors,
    ):
        command = emulator.command({**package, "main.py": player}, Path(scratch))
        with (
            subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, stdout=output, stderr=errors
            ) as board,
            suppress(BrokenPipeError),
        ):
            assert board.stdin
            for record in fed:
                board.stdin.write(record.nbytes.to_bytes(4, "little") + record.astype("<f8").tobytes())
        output.seek(0)
        errors.seek(0)
        if board.returncode:
            said = [line for line in errors.read().splitlines() if "Error" in line] or ["it says nothing"]
            raise CogrigError(f"MicroPython failed ({said[-1]}). Check that Node.js is version 18 or later.")
        return [msgspec.json.decode(line, type=Played) for line in output]
