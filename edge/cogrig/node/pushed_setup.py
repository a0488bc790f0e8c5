"""The sensors that the host has set: how they are checked, stored, tried, and rolled back.

An accepted change is on trial until all its sensors have streamed for `PROVEN_S`, or until its
`connect_within_s` is over. A stop or a power cut begins the trial again.

- It is kept with the warning `not_connected` if only some sensors connect, or if none does and none of the
  earlier ones had.
- It is rolled back if none connects and an earlier one had (`no_sensor`), if the run fails (`failed`), or if
  the process is killed `MOST_STARTS` times in one boot (`crashed`).

A pushed calibration that does not fit the new sensors is set aside, and comes back with a rollback. Once the
change is kept, the rig drops that calibration at its next start.

The change is stored in `sensors.json`, never in rig.toml, and the later edit wins. An edit of rig.toml's
sensors ends the whole change. An edit of its `mains` or `audio_device` replaces only that value, and
`--mains` overrides both. `cogrig check`, `bench` and `doctor` use the same sensors as the node.
"""

from __future__ import annotations

import gc
import glob
import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from cogrig.core import boot_time
from cogrig.core.errors import CogrigError, Refused
from cogrig.core.files import read_versioned, write_whole
from cogrig.node.config import Config, with_setup
from cogrig.node.data_folder import DataFolder
from cogrig.node.pipeline import Pipeline
from cogrig.sensors.rig import Rig, open_rig
from cogrig.sensors.scan import as_table
from cogrig.sync.protocol import Configure
from cogrig.sync.setup import Setup, SetupChange, SetupStatus

log = logging.getLogger(__name__)

VERSION = 1
PROVEN_S = 10.0
"""A setup is kept once all its sensors have streamed for this long."""
MOST_STARTS = 3


class _Pushed(msgspec.Struct, frozen=True):
    id: str
    setup: Setup
    over: dict[str, Any]
    """rig.toml's own values at the time of the push. One that has been edited since is the newer."""


class _Trial(_Pushed, frozen=True):
    must_connect: bool
    """Whether any of the sensors that it replaces had connected."""
    starts: int = 0
    """Those since the machine booted that did not end cleanly. A power cut is thus not held against it."""
    started: boot_time.Stamp | None = None


class _Saved(msgspec.Struct, frozen=True):
    version: int = VERSION
    kept: _Pushed | None = None
    trial: _Trial | None = None
    change: SetupChange | None = None


def settings(config: Config) -> dict[str, Any]:
    """What the host may set, as JSON has it."""
    sensors = [as_table(each) for each in config.sensor]
    values = {"sensors": sensors, "mains": config.mains, "audio_device": config.cues.audio_device}
    return dict(msgspec.json.decode(msgspec.json.encode(values)))


def check_port(port: str) -> None:
    """The host may name a device, and no other file."""
    paths = glob.glob(port)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    if not (
        all(Path(each).is_char_device() for each in paths)
        if paths
        else os.path.normpath(port).startswith("/dev/")
    ):
        raise CogrigError(f"{port!r} is not a device. Name a port such as /dev/ttyUSB0.")


def _check(config: Config, given: dict[str, Any]) -> Setup:
    try:
        setup = msgspec.convert(given, Setup)
        changed = with_setup(config, setup)
        for sensor in changed.sensor if setup.sensors else ():
            if isinstance(port := getattr(sensor, "port", ""), str) and port.strip():
                check_port(port.strip())
            # Some of BrainFlow's boards take it as a path.
            if getattr(sensor, "other_info", ""):
                raise CogrigError("other_info cannot be pushed. Name this sensor in rig.toml.")
        Pipeline(changed, open_rig(changed.sensor).streams)
    except Exception as error:  # noqa: BLE001 (no setup may end the node)
        raise Refused("wrong_config", f"The sensors were not changed: {error}") from None
    return setup


def _applied(config: Config, pushed: _Pushed | None) -> Config:
    if pushed is None:
        return config
    edited = {key: None for key, value in settings(config).items() if pushed.over.get(key) != value}
    return config if "sensors" in edited else with_setup(config, replace(pushed.setup, **edited))


def _load(config: Config) -> _Saved:
    saved = read_versioned(DataFolder(config).setup, _Saved, VERSION) or _Saved()
    if (newest := saved.trial or saved.kept) and newest.over.get("sensors") != settings(config)["sensors"]:
        log.warning("The config's sensors were edited after the host set others, so the config's are used.")
        return _Saved()
    return saved


def with_pushed_setup(config: Config) -> Config:
    """The config as the node would run it now."""
    saved = _load(config)
    return _applied(config, saved.trial or saved.kept)


class PushedSetup:
    """Lasts for all the runs of a process. A setup is on trial until the rig has shown that it works."""

    def __init__(self, config: Config) -> None:
        """`config` is rig.toml's."""
        self._own, self._path, self._lock = config, DataFolder(config).setup, threading.RLock()
        self._saved = _load(config)
        self._running: _Pushed | None = None
        self._config = config
        self._command: int | None = None
        self._streaming_since: float | None = None
        self.restart = False
        """Whether this run should end, so that one with other sensors or another wearer can start."""

    @property
    def has_sensors(self) -> bool:
        newest = self._saved.trial or self._saved.kept
        return bool(self._own.sensor or (newest and newest.setup.sensors))

    @property
    def on_trial(self) -> bool:
        return self._running is not None and self._running is self._saved.trial

    def status(self) -> SetupStatus:
        if self._running and self._running.setup.sensors:
            return SetupStatus("host", True, self._saved.change)
        return SetupStatus("config" if self._config.sensor else "none", True, self._saved.change)

    def _write(self, saved: _Saved) -> None:
        write_whole(self._path, msgspec.json.format(msgspec.json.encode(saved)), private=True)
        self._saved = saved

    def _note(self, **fields: object) -> None:
        """The node's own decisions hold for this process even if the disk refuses them."""
        self._saved = replace(self._saved, **fields)
        try:
            self._write(self._saved)
        except CogrigError as error:
            log.warning("%s", error)

    def _settle(self, state: Literal["kept", "rolled_back"], reason: str | None, detail: str) -> None:
        trial = self._saved.trial
        assert trial
        kept = self._saved.kept if state == "rolled_back" else _Pushed(trial.id, trial.setup, trial.over)
        self._note(kept=kept, trial=None, change=SetupChange(trial.id, state, reason, detail[:1000]))

    def _roll_back(self, reason: str, cause: str) -> None:
        log.warning("The sensors that the host set are rolled back. %s", cause)
        self._settle("rolled_back", reason, cause)
        self.restart = True

    def _begin(self) -> Config:
        if trial := self._saved.trial:
            now = boot_time.now()
            starts = trial.starts if trial.started and trial.started.shares_boot(now) else 0
            if starts >= MOST_STARTS:
                self._roll_back("crashed", f"The node ended {starts} times soon after starting with them.")
            else:
                self._note(trial=replace(trial, starts=starts + 1, started=now))
        self._running = self._saved.trial or self._saved.kept
        self.restart, self._command, self._streaming_since = False, None, None
        try:
            return _applied(self._own, self._running)
        except CogrigError as error:
            if self.on_trial or not self._running:
                raise
            # It stays in the file, since what it lacks may be installed again.
            log.warning("The sensors that the host set cannot be used: %s", error)
            change = SetupChange(self._running.id, "rolled_back", "failed", f"They no longer work: {error}")
            self._saved, self._running = replace(self._saved, change=change), None
            return self._own

    def run(self, run_once: Callable[[Config], None], stop: threading.Event) -> None:
        """One run, and another for each change of sensors or wearer."""
        while not stop.is_set():
            try:
                self._config = self._begin()
                run_once(self._config)
            except Exception as error:
                if not self.on_trial:
                    raise
                cause = error if isinstance(error, CogrigError) else repr(error)
                self._roll_back("failed", f"The rig failed with them: {cause}")
                continue
            if self.on_trial and (trial := self._saved.trial):
                self._note(trial=replace(trial, starts=0))
            if stop.is_set() or not self.restart:
                return
            # The run that has ended may have been frozen, and would then never be freed.
            gc.unfreeze()

    def push(self, order: Configure, number: int, rig: Rig | None) -> str:
        """Doing it twice does no harm, so its outcome need not be stored with it."""
        setup = _check(self._own, order.setup)
        with self._lock:
            earlier = self._saved.trial
            connected = rig is None or any(each["samples"] for each in rig.status())
            must_connect = earlier.must_connect if earlier else connected
            detail = f"The rig tries the new sensors for up to {setup.connect_within_s:g} s."
            trial = _Trial(order.id, setup, settings(self._own), must_connect)
            self._write(
                replace(self._saved, trial=trial, change=SetupChange(order.id, "trying", None, detail))
            )
            self._command = number
        return detail

    def maintain(self, t: float, rig: Rig | None, answered: int) -> None:
        """Judge a trial at sample time `t`, which a hung engine does not reach.

        `answered` is the number of the last command whose outcome is stored.
        """
        with self._lock:
            if self._command is not None and answered >= self._command:
                self.restart = True
            if not (self.on_trial and (trial := self._saved.trial)):
                return
            sensors = rig.status() if rig else []
            absent = [each for each in sensors if not each["samples"] and each.get("state") != "streaming"]
            if not absent and self._streaming_since is None:
                self._streaming_since = t
            limit = trial.setup.connect_within_s
            if t < (limit if self._streaming_since is None else min(limit, self._streaming_since + PROVEN_S)):
                return
            causes = " ".join(f"{each['name']}: {each['detail'] or 'It is connecting.'}" for each in absent)
            if not absent:
                self._settle("kept", None, "The rig runs with them.")
            elif len(absent) == len(sensors) and trial.must_connect:
                self._roll_back("no_sensor", f"None of them connected within {limit:g} s. {causes}")
            else:
                self._settle(
                    "kept",
                    "not_connected",
                    f"{len(absent)} of {len(sensors)} did not connect in {limit:g} s.",
                )
