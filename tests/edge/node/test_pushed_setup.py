"""The sensors that the host sets: checks, trials, and how they combine with rig.toml."""

import json
import threading
from types import SimpleNamespace

import pytest

from cogrig.calibration.vectors import with_vectors
from cogrig.core import boot_time
from cogrig.core.errors import CogrigError, Refused
from cogrig.core.signals import Stream
from cogrig.node.calibrations import Calibrations
from cogrig.node.config import load_config
from cogrig.node.pipeline import Pipeline
from cogrig.node.pushed_setup import PushedSetup, with_pushed_setup
from cogrig.node.state import StateFile
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sync.protocol import Configure

OWN = '[[sensor]]\ndevice = "heart_rate"\naddress = "own"\n'
NEW = [{"device": "muse", "address": "new"}, {"device": "bno08x", "port": "/dev/ttyUSB7"}]


@pytest.fixture
def config(tmp_path):
    def write(text=OWN):
        (tmp_path / "rig.toml").write_text(f'data_dir = "data"\n{text}')
        return load_config(tmp_path / "rig.toml")

    return write


def rig(*samples):
    return SimpleNamespace(status=lambda: [{"name": "s", "samples": n, "detail": "Off."} for n in samples])


def push(config, earlier=1, **setup):
    PushedSetup(config).push(Configure("a", {"sensors": NEW} | setup), 1, rig(earlier))


def runs(config, during=lambda setup: None):
    """The first device of each run of one process, and what it says at the end."""
    setup, devices = PushedSetup(config), []

    def run_once(running):
        devices.append(running.sensor[0].device)
        during(setup)

    setup.run(run_once, threading.Event())
    return devices, setup.status()


def killed(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("setup", "said"),
    [
        ({"host_key": "x"}, "unknown field `host_key`"),
        ({"sensors": [{"device": "nmea", "port": __file__}]}, "not a device"),
        ({"sensors": [{"device": "nmea", "port": "/dev/../absent"}]}, "not a device"),
        ({"sensors": [{"device": "cyton", "port": "/dev/ttyUSB0", "sites": ["C3", "C3"]}]}, "C3 twice"),
        ({"sensors": [{"device": "muse", "address": {"a": 1}}]}, "Expected"),
    ],
)
def test_a_wrong_setup_is_refused_and_nothing_is_stored(config, tmp_path, setup, said):
    with pytest.raises(Refused, match=said):
        push(config(), **setup)
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("earlier", "now", "t", "devices", "state"),
    [
        (1, (0, 0), 59.9, ["muse"], "trying"),
        (1, (0, 0), 60, ["muse", "heart_rate"], "rolled_back"),
        (0, (0, 0), 60, ["muse"], "kept"),
        (1, (0, 5), 59.9, ["muse"], "trying"),
        (1, (0, 5), 60, ["muse"], "kept"),
        (1, (5, 5), 10.9, ["muse"], "trying"),
        (1, (5, 5), 11, ["muse"], "kept"),
    ],
)
def test_a_trial_is_judged_by_which_sensors_connect(config, earlier, now, t, devices, state):
    push(config(), earlier)
    ran, status = runs(config(), lambda setup: [setup.maintain(each, rig(*now), 1) for each in (1, t)])
    assert (ran, status.change.state) == (devices, state)
    assert with_pushed_setup(config()).sensor[0].device == devices[-1]


def test_a_failure_rolls_back_to_the_earlier_push_and_says_why(config):
    push(config(), sensors=[{"device": "polar_h10", "address": "first"}])
    runs(config(), lambda setup: setup.maintain(60, rig(1), 1))
    push(config())
    ran, status = runs(config(), lambda setup: setup.on_trial and 1 / 0)
    assert (ran, status.source, status.change.reason) == (["muse", "polar_h10"], "host", "failed")
    assert "ZeroDivisionError" in status.change.detail
    with pytest.raises(ZeroDivisionError):
        runs(config(), lambda _: 1 / 0)


@pytest.mark.parametrize(
    ("boots", "device", "reason"), [("aaaa", "heart_rate", "crashed"), ("abcd", "muse", None)]
)
def test_three_crashes_roll_back_but_power_cuts_and_clean_stops_do_not(
    config, monkeypatch, boots, device, reason
):
    push(config())
    assert [runs(config())[0] for _ in range(5)] == [["muse"]] * 5
    stamps = iter(boot_time.Stamp(boot, 0, 0) for boot in boots)
    monkeypatch.setattr(boot_time, "now", stamps.__next__)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            runs(config(), killed)
    ran, status = runs(config())
    assert (ran, status.change.reason) == ([device], reason)


def test_the_run_ends_only_once_the_commands_outcome_is_stored(config):
    (setup := PushedSetup(config())).push(Configure("a", {"sensors": NEW}), 7, rig(1))
    for answered, restart in ((6, False), (7, True)):
        setup.maintain(1, rig(1), answered)
        assert setup.restart == restart


def test_a_calibration_outlasts_sensors_on_trial_that_it_does_not_fit(config, tmp_path, personal):
    def start(streams, on_trial=False):
        pipeline, state = Pipeline(config(), streams), StateFile(tmp_path / "state.json")
        return Calibrations(tmp_path, state, pipeline, None, lambda _: None, on_trial), pipeline.calibrations

    usual = SimulatedWearer().streams
    start(usual)[0].push(with_vectors(personal).to_bytes(), 1)
    assert start([Stream("other", "eeg", 250.0, ("PO7",))], on_trial=True)[1] == start([])[1] == {}
    assert start(usual)[1].keys() == {"workload"}


def test_what_is_edited_in_the_config_after_a_push_wins(config):
    def seen(text):
        now = with_pushed_setup(config(text))
        return now.sensor[0].address, now.mains, now.cues.audio_device

    push(config(), mains=60, audio_device="usb")
    assert seen(f"quota_mb = 9\n{OWN}") == ("new", 60, "usb")
    assert seen(f"mains = 50\n{OWN}") == ("new", 50, "usb")
    assert seen(OWN.replace("own", "edited")) == ("edited", None, "")
    push(config(), sensors=[])
    assert seen(OWN) == ("own", None, "")


def test_a_file_that_is_damaged_unusable_or_newer_is_not_lost(config, tmp_path):
    push(config())
    runs(config(), lambda setup: setup.maintain(60, rig(1), 1))
    text = (path := tmp_path / "data/sensors.json").read_text()
    path.write_text(text.replace("muse", "withdrawn"))
    ran, status = runs(config())
    assert (ran, status.change.reason, "withdrawn" in path.read_text()) == (["heart_rate"], "failed", True)
    path.write_text(json.dumps(json.loads(text) | {"version": 2}))
    with pytest.raises(CogrigError, match="Upgrade cogrig"):
        runs(config())
    path.write_text(text[:40])
    assert (runs(config())[0], path.with_name("damaged-sensors.json").exists()) == (["heart_rate"], True)


def test_without_sensors_the_command_line_still_refuses_and_waiting_needs_a_host(config, refuses):
    config('broker = "mqtt://127.0.0.1:1"\n')
    assert "There is no input to read" in refuses("cogrig", "run", "--config", "rig.toml")
    assert "cogrig-host enroll" in refuses("cogrig", "run", "--config", "rig.toml", "--wait-for-sensors")
