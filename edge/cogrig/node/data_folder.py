"""A rig's data folder. It is `~/.local/state/cogrig/ID`, unless `data_dir` or `--data-dir` names another.

- `outbox.sqlite` holds the messages until the host has confirmed them. Its `user_version` is 2, and an outbox
  of version 1 is migrated.
- `outbox-runs.json` is a second copy of the outbox's list of runs, at most a minute old.
- `raw/*.cograw` are segments of raw signal, each about 60 s long.
- `state.json` has the latest commands, the assigned wearer, their sensitivity and the list of pushed
  calibrations. The calibrations themselves are in `calibrations/`.
- `sensors.json` has the sensors that the host has set, those on trial, and the outcome of the latest change.
- `baseline.json` has the baselines.
- `messages.json` has the messages that wait for the wearer.
- `home-assistant.json` notes where the rig has announced itself to Home Assistant. It can hold the login of
  that broker, so only its owner can read it.

Each JSON file has a `version`, which is 1. A damaged file is kept under a name that begins with `damaged-`,
and the node starts without it. A file in a newer format stops the node.
"""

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
