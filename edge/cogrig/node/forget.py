"""Deletes a wearer's data from the data folder, on the host's order or with the node stopped."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from cogrig.baseline.file import baseline_wearers, forget_baseline
from cogrig.core.errors import CogrigError, unknown_wearer
from cogrig.node.calibrations import pushed_for
from cogrig.node.data_folder import DataFolder
from cogrig.node.state import StateFile
from cogrig.recordings.formats.cograw import first_time
from cogrig.recordings.segments import SegmentFile, Segments
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_salvage import Remains, damaged_files
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.protocol import Forget
from cogrig.sync.runs import Run
from cogrig.wearer.mailbox import waiting_wearers


def _seconds_before(order: Forget, started: float) -> float:
    """How much of a run that began then, by the node's clock, came before the order.

    A clock that is behind, ahead or has since been set back makes this too long and never too short.
    """
    if order.given is None or started > (now := time.time()):
        return math.inf
    return max(order.given, now - order.age_s) - started


def _doomed_segments(segments: Segments, order: Forget, current: Run | None = None) -> list[SegmentFile]:
    """The wearer's that began before the order, and those of which nobody can tell whose they are."""
    doomed, ended = [], dict[str, float]()
    for file, header in segments.headers():
        with suppress(FileNotFoundError):
            if header is None:
                doomed.append(file)
            elif order.wearer in (None, header.wearer):
                started = current.started if current and current.id == file.run else header.started
                before = _seconds_before(order, started)
                # A fast replay's `t` runs ahead, and so does the date of a file that was copied.
                began = ended.get(file.run, header.started) - header.started
                if began <= before or (first_time(file.path.read_bytes()) or 0.0) <= before:
                    doomed.append(file)
                ended[file.run] = file.path.stat().st_mtime
    return doomed


def forget_recorded(
    folder: DataFolder,
    writer: OutboxWriter,
    segments: Segments,
    state: StateFile,
    order: Forget,
    on_host_too: bool,
) -> None:
    """Messages, signal and baseline, and the leftover files that could hold anyone's data."""
    now = writer.clock.uptime

    def until(run: Run) -> float:
        return now - order.age_s if run is writer.run else _seconds_before(order, run.started)

    for file in _doomed_segments(segments, order, writer.run):
        segments.remove(file)
    writer.forget(order.wearer, on_host_too, until)
    forget_baseline(folder.baseline, order.wearer)
    used = {f"{each.id}.cogcal" for each in state.now.pushed}
    unused = [path for path in folder.calibrations.glob("*") if path.name not in used and path.is_file()]
    # A draft with this process's id is being written now.
    drafts = [path for path in folder.path.glob(".*.part") if not path.name.endswith(f".{os.getpid()}.part")]
    for path in (*damaged_files(folder.path), *unused, *drafts):
        path.unlink(missing_ok=True)


@dataclass(frozen=True)
class Held:
    messages: int
    raw_bytes: int
    calibrations: int
    baselines: int
    waiting: int
    damaged_files: int

    def __str__(self) -> str:
        return (
            f"{self.messages} messages, {self.raw_bytes / 1e6:.1f} MB of raw signal and {self.calibrations} "
            f"calibrations, with {self.baselines} baselines, {self.waiting} messages for the wearer and "
            f"{self.damaged_files} damaged files"
        )


@dataclass(frozen=True)
class StoppedNode:
    folder: DataFolder
    writer: OutboxWriter
    segments: Segments
    state: StateFile

    def _wearers(self) -> set[str]:
        names = {
            *(run.wearer for run in self.writer.runs.values()),
            *(header.wearer for _, header in self.segments.headers() if header),
            *self.state.now.wearers,
            *baseline_wearers(self.folder.baseline),
            *waiting_wearers(self.folder.messages),
        }
        for path in self.folder.path.glob(f"damaged-*-{self.folder.outbox.name}"):
            with ExitStack() as stack:
                names |= {run.wearer for run in Remains(path, None, stack).runs.values()}
        return {name for name in names if name is not None}

    def held(self, wearer: str | None) -> Held:
        """What `forget` would delete. A name of which nothing is held is an error."""
        calibrations = pushed_for(self.state.now, wearer)
        if wearer is not None and not calibrations and wearer not in (known := self._wearers()):
            raise CogrigError(unknown_wearer(str(self.folder.path), wearer, known))
        runs = [run for run in self.writer.runs.values() if wearer in (None, run.wearer)]
        return Held(
            sum(run.unsent.count + run.sent.count for run in runs),
            sum(file.size for file in _doomed_segments(self.segments, Forget(wearer))),
            len(calibrations),
            sum(wearer in (None, name) for name in baseline_wearers(self.folder.baseline)),
            sum(wearer in (None, name) for name in waiting_wearers(self.folder.messages)),
            len(damaged_files(self.folder.path)),
        )

    def forget(self, wearer: str | None) -> None:
        if any(wearer in (None, name) for name in waiting_wearers(self.folder.messages)):
            self.folder.messages.unlink()
        doomed = pushed_for(self.state.now, wearer)
        self.state.change(pushed=tuple(each for each in self.state.now.pushed if each not in doomed))
        self.state.forget(wearer)
        forget_recorded(
            self.folder, self.writer, self.segments, self.state, Forget(wearer), on_host_too=False
        )


@contextmanager
def stopped_node(folder: DataFolder) -> Iterator[StoppedNode]:
    """No node can start in the folder meanwhile."""
    if not folder.outbox.exists():
        raise CogrigError(f"{folder.path} holds no node's data. Give its --config or --data-dir.")
    with closing(Outbox(folder.outbox)) as outbox, closing(OutboxWriter(outbox, folder.node, "")) as writer:
        yield StoppedNode(folder, writer, Segments(folder.raw), StateFile(folder.state))
