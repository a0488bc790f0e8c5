"""The checks, on made-up trees, a stand-in BlueZ, ptys, real espeak-ng and a real Mosquitto."""

import grp
import json
import shutil
from types import SimpleNamespace

import pytest

from cogrig.node import doctor
from cogrig.node.config import load_config
from cogrig.sensors.links import bluez as bluez_calls
from tests.hardware import firmware
from tests.hardware.sysfs import write
from tests.mqtt import free_port

STRAP = '[[sensor]]\ndevice = "heart_rate"\naddress = "C0:00:00:00:00:00"\n'
GPS = '[[sensor]]\ndevice = "nmea"\nport = "{}"\n'


@pytest.fixture(autouse=True)
def tools(tmp_path, monkeypatch):
    """Only those that a test links into it are on the PATH."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setattr(bluez_calls, "RFKILL", tmp_path / "rfkill")
    return tmp_path / "bin"


@pytest.fixture
def check(tmp_path, tools, monkeypatch):
    def run(name, config=""):
        (tmp_path / "rig.toml").write_text(config)
        with monkeypatch.context() as patch:
            patch.setenv("PATH", str(tools))
            findings = doctor.run_check(name, load_config(tmp_path / "rig.toml"), tmp_path)
        assert all((each.state == "ok") == (each.remedy is None) for each in findings)
        return " | ".join(f"{each.state}: {each.detail} {each.remedy or ''}".strip() for each in findings)

    return run


def test_a_blocked_radio_is_a_fault_only_for_a_rig_that_needs_it(check, bluez, tmp_path):
    assert check("radio", STRAP) == "ok: The Bluetooth adapter hci0 is on."
    assert check("radio", f'{STRAP}adapter = "hci1"').startswith("fault: There is no such")
    bluez.adapters["hci0"] = False
    write(tmp_path / "rfkill/rfkill0", {"type": "bluetooth", "soft": 1})
    assert check("radio", STRAP).startswith("fault: Bluetooth is blocked by rfkill. Run `sudo rfkill unblock")
    assert check("radio").startswith("warning: Bluetooth is blocked")
    assert set(bluez.calls) == {"GetManagedObjects"}


def test_a_port_is_checked_without_being_opened(check, plug, tmp_path):
    config = GPS.format(tmp_path / "serial0")
    assert "does not exist. Run systemd/install.sh, which enables the Pi's UART" in check("ports", config)
    port = plug(firmware.Gps(), "serial0").path
    assert check("ports", config) == f"ok: {port} may be opened."
    write(tmp_path, {"proc/cmdline": f"console={port.resolve().name},115200 console=tty1"})
    assert check("ports", config).startswith(f"fault: {port} is Linux's console")
    plug(firmware.Gps(), "serial1")
    assert "matches 2 ports" in check("ports", GPS.format(tmp_path / "serial*"))


def test_the_groups_that_the_config_needs_are_named(check, monkeypatch):
    groups = [("dialout", "x", 20, []), ("audio", "x", 29, []), ("bluetooth", "x", 111, ["54321"])]
    monkeypatch.setattr(grp, "getgrall", lambda: list(map(grp.struct_group, groups)))
    user = SimpleNamespace(geteuid=lambda: 54321, getegid=lambda: 54321, getgroups=lambda: [29])
    monkeypatch.setattr(doctor, "os", user)
    assert "`sudo usermod -aG dialout 54321`" in check("groups", GPS.format("p"))
    assert check("groups", STRAP) == "warning: 54321 has joined bluetooth since logging in. Log in again."
    user.getgroups = lambda: [29, 111]
    assert check("groups", STRAP).startswith("ok")


def test_the_audio_device_is_opened_in_silence(check, program, tools, tmp_path, monkeypatch):
    assert "apt install espeak-ng" in check("audio")
    (tools / "espeak-ng").symlink_to(program("espeak-ng"))
    device = (
        f'pcm.ear {{ type file; slave.pcm.type null; file "{tmp_path}/heard"; format raw; truncate false }}'
    )
    write(tmp_path, {"alsa.conf": device})
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    assert check("audio", '[cues]\naudio_device = "ear"') == "ok: The voice plays on ear."
    assert not any(any(path.read_bytes()) for path in tmp_path.glob("heard*"))
    assert check("audio").startswith("warning: There is no voice")
    assert check("audio", '[cues]\naudio_device = "usb"').startswith("fault: There is no voice: no USB sound")
    assert "pairing mode" in check("audio", '[cues]\naudio_device = "00:1B:66:0A:0B:0C"')


def test_the_clock_is_trusted_once_a_time_server_has_set_it(check, tools, tmp_path, monkeypatch):
    assert check("clock").startswith("warning: No time server")
    with monkeypatch.context() as patch:
        patch.setattr(doctor, "time", SimpleNamespace(**vars(doctor.time) | {"time": lambda: 0.0}))
        assert check("clock").startswith("fault: The clock says 1970-01-01 00:00 UTC")
    write(tools, {"timedatectl": "#!/bin/sh\necho yes\n"})
    (tools / "timedatectl").chmod(0o755)
    assert check("clock").startswith("ok")


@pytest.mark.parametrize(("free_mb", "state"), [(5000, "ok"), (3000, "warning"), (50, "fault")])
def test_the_disk_is_held_against_the_quota(check, monkeypatch, tmp_path, free_mb, state):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mb * 10**6))
    assert check("disk", 'data_dir = "new/data"').startswith(f"{state}: {tmp_path}/new/data has {free_mb} MB")
    assert not (tmp_path / "new").exists()
    assert "cannot be written" in check("disk", 'data_dir = "rig.toml/data"')


def test_the_supply_and_the_battery_are_checked(check, tmp_path):
    assert check("power") == "ok: This machine has no battery."
    write(tmp_path / "sys/class/hwmon/hwmon1", {"name": "rpi_volt", "in0_lcrit_alarm": 1})
    sag, gauge = check("power").split(" | ")
    assert (sag[:23], "name it as hat in [power]" in gauge) == ("fault: The supply sags.", True)
    assert "fault: The pisugar3 battery on" in check("power", '[power]\nhat = "pisugar3"')
    write(tmp_path / "sys/class/power_supply/ups", {"type": "Battery", "capacity": 12})
    assert check("power").endswith("warning: The battery is at 12 %. Charge it.")


def test_the_way_to_the_broker_is_tried_and_no_password_is_shown(check, mosquitto):
    assert check("broker").startswith("warning: No broker is set")
    assert check("broker", f'broker = "{mosquitto.url}"') == f"ok: {mosquitto.url} accepts this rig."
    assert "Start `cogrig-host serve" in check("broker", f'broker = "127.0.0.1:{free_port()}"')
    assert check("broker", 'broker = "http://127.0.0.1"').startswith("fault: The broker's URL")
    assert "mqtt or mqtts" in check("broker", f'broker = "mqtts://127.0.0.1:{mosquitto.port}"')
    own = f'[home_assistant]\nbroker = "{mosquitto.url}"'
    assert check("broker", own) == f"ok: {mosquitto.url} accepts this rig."
    assert check("broker", "home_assistant = true").startswith("fault: Home Assistant is reached through")
    mosquitto.stop()
    mosquitto.start("allow_anonymous false")
    assert "broker_authority in [home_assistant]" in check("broker", own)
    said = check("broker", f'broker = "mqtt://rig:hunter2@127.0.0.1:{mosquitto.port}"')
    assert ("Check the user, the password" in said, "hunter2" in said) == (True, False)


@pytest.mark.slow
def test_the_command_lists_every_check_and_exits_1_on_a_fault(launch, refuses, bluez, tmp_path):
    (tmp_path / "rig.toml").write_text(STRAP + GPS.format("absent"))
    process = launch("cogrig", "doctor", "--json")
    report = json.loads(process.communicate()[0])
    states = {each["check"]: each["state"] for each in report["findings"]}
    assert list(states) == ["radio", "ports", "groups", "audio", "clock", "disk", "power", "broker"]
    assert (process.returncode, report["ok"], states["radio"], states["ports"]) == (1, False, "ok", "fault")
    shown = launch("cogrig", "doctor").communicate()[0]
    assert "fault    ports   absent does not exist.\n                 Plug it in" in shown
    assert "nowhere.toml" in refuses("cogrig", "doctor", "--config", "nowhere.toml")
