"""What the node has been told, kept across restarts."""

from __future__ import annotations

import secrets
import threading
from collections.abc import Callable
from pathlib import Path

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_versioned, write_whole
from cogrig.sync.protocol import Outcome, SetSensitivity

VERSION = 1


class Pushed(msgspec.Struct, frozen=True):
    method: str
    id: str
    wearer: str | None
    """Whom it was trained for, or else who wore the rig."""
    over: str | None
    """The config's calibration at the time of the push. If the config names another, that one is newer."""
    starts: int | None = 1
    """How many times it has been started; None once it has proved itself."""


class Assignment(msgspec.Struct, frozen=True):
    id: str
    wearer: str | None
    """None for nobody."""
    over: str
    """A digest of the config's wearer at the time. If the config names another, that one is newer."""
    ends_forgotten: bool = False
    """Whether an order to forget the assigned wearer made it, and is still to be carried out."""


class State(msgspec.Struct, frozen=True, kw_only=True):
    version: int = VERSION
    identity: str = ""
    done: Outcome = Outcome()
    attempts: int = 0
    """At the command after `done`."""
    tokens: dict[str, int] = {}
    """The latest commands' tokens and numbers. Those up to `done` have been answered."""
    pushed: tuple[Pushed, ...] = ()
    """Oldest first. The last of each method is the one that runs."""
    assignment: Assignment | None = None
    sensitivity: SetSensitivity | None = None

    @property
    def wearers(self) -> set[str | None]:
        return {each.wearer for each in (*self.pushed, self.assignment, self.sensitivity) if each}


class StateFile:
    """A command's number and its effect are in one file, so a crash leaves both or neither."""

    def __init__(self, path: Path) -> None:
        self._path, self.lock = path, threading.RLock()
        self.now = read_versioned(path, State, VERSION) or State()
        if not self.now.identity:
            self.change(identity=secrets.token_hex(8))

    def change(self, on_failure: Callable[[CogrigError], None] | None = None, **fields: object) -> None:
        """With `on_failure`, the change holds for this run even if the disk refuses it."""
        with self.lock:
            state = msgspec.structs.replace(self.now, **fields)
            try:
                write_whole(self._path, msgspec.json.format(msgspec.json.encode(state)), private=True)
            except CogrigError as error:
                if on_failure is None:
                    raise
                on_failure(error)
            self.now = state

    def forget(self, wearer: str | None) -> None:
        """Drop that wearer's assignment and sensitivity; with None, anyone's."""
        with self.lock:
            assignment, setting = self.now.assignment, self.now.sensitivity
            if assignment:
                stays = wearer not in (None, assignment.wearer) or assignment.wearer is None
                name, kept = (assignment.id, assignment.wearer) if stays else (secrets.token_hex(6), None)
                assignment = Assignment(name, kept, assignment.over)
            setting = setting if setting and wearer not in (None, setting.wearer) else None
            self.change(assignment=assignment, sensitivity=setting)
