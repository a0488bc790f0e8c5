"""The node's data folder."""

from __future__ import annotations

import os
from pathlib import Path

from cogrig.node.config import Config
from cogrig.sync.topics import check_node_id, default_node_id


class DataFolder:
    def __init__(self, config: Config) -> None:
        self.node = default_node_id() if config.node is None else check_node_id(config.node)
        state_home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
        self.path = config.data_dir or state_home / "cogrig" / self.node
        self.outbox, self.state = self.path / "outbox.sqlite", self.path / "state.json"
        self.raw, self.calibrations = self.path / "raw", self.path / "calibrations"
        self.baseline, self.messages = self.path / "baseline.json", self.path / "messages.json"
        self.setup = self.path / "sensors.json"
