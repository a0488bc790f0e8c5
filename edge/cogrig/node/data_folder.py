"""The node's data folder."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path

from cogrig.baseline.file import forget_baseline
from cogrig.core.errors import CogrigError
from cogrig.node.calibrations import pushed_for
from cogrig.node.config import Config
from cogrig.node.state import StateFile
from cogrig.recordings.segments import Segments
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.topics import check_node_id, default_node_id
from cogrig.wearer.mailbox import forget_messages


class DataFolder:
    def __init__(self, config: Config) -> None:
        self.node = default_node_id() if config.node is None else check_node_id(config.node)
        state_home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        self.path = config.data_dir or state_home / "cogrig" / self.node
        self.outbox, self.state = self.path / "outbox.sqlite", self.path / "state.json"
        self.raw, self.calibrations = self.path / "raw", self.path / "calibrations"
        self.baseline, self.messages = self.path / "baseline.json", self.path / "messages.json"


def forget_stored(folder: DataFolder, wearer: str | None) -> tuple[int, int, int]:
    """With the node stopped. Returns how many messages, bytes of signal and calibrations were deleted."""
    if not folder.outbox.exists():
        raise CogrigError(f"{folder.path} holds no node's data. Give its --config or --data-dir.")
    with closing(Outbox(folder.outbox)) as outbox, closing(OutboxWriter(outbox, folder.node, "")) as writer:
        segments, state = Segments(folder.raw), StateFile(folder.state)
        held, raw = writer.counts()[1], segments.size
        writer.forget(wearer, on_host_too=False)
        segments.forget(wearer)
        forget_baseline(folder.baseline, wearer)
        forget_messages(folder.messages, wearer)
        doomed = pushed_for(state.now, wearer)
        state.change(pushed=tuple(each for each in state.now.pushed if each not in doomed))
        for each in doomed:
            (folder.calibrations / f"{each.id}.cogcal").unlink(missing_ok=True)
        return held - writer.counts()[1], raw - segments.size, len(doomed)
