"""The units are checked by systemd's own tools. No systemd runs, so the tests stand in for its socket."""

import os
import re
import shutil
import socket
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from cogrig.node.config import Config
from cogrig.node.run import Node
from tests import rigs
from tests.hardware.sysfs import write
from tests.mqtt import free_port
from tests.shared_data import ROOT

UNITS = ("cogrig.service", "cogrig-host.service")
CONFIG_TXT = "#dtparam=i2c_arm=on\n#dtparam=spi=on\ndtparam=audio=on\n[cm4]\notg_mode=1"
CMDLINE = "console=serial0,115200 console=tty1 root=PARTUUID=4e639091-02 rootwait\n"


def analyze(program, *arguments):
    done = subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("name", UNITS)
def test_systemd_accepts_the_unit_and_rates_its_exposure_3_or_lower(program, tmp_path, name):
    text = (ROOT / "systemd" / name).read_text().replace("/opt/cogrig/bin", str(Path(sys.executable).parent))
    (unit := tmp_path / name).write_text(text)
    assert analyze(program, "verify", "--recursive-errors=no", unit) == (0, "")
    status, report = analyze(program, "security", "--offline=true", "--threshold=30", unit)
    assert status == 0, report
    assert "network" not in re.sub("#.*", "", text)
    unit.write_text(text.replace("WatchdogSec", "WatchdogSecs"))
    assert analyze(program, "verify", "--recursive-errors=no", unit)[0] != 0


def test_the_node_may_still_use_serial_ports_bluetooth_audio_and_gpio():
    text = (ROOT / "systemd/cogrig.service").read_text()
    allowed = re.findall(r"^DeviceAllow=char-(\w+) rw", text, re.MULTILINE)
    assert {"ttyUSB", "ttyACM", "ttyAMA", "rfcomm", "alsa", "gpiochip", "i2c", "spi"} <= set(allowed)
    assert re.search(r"^RestrictAddressFamilies=.*\bAF_BLUETOOTH\b", text, re.MULTILINE)
    assert ("AF_UNIX" in text, "PrivateDevices" in text, "PrivateUsers" in text) == (True, False, False)


def test_systemd_accepts_the_helper_units_and_the_path_is_the_one_that_the_node_is_given(program, tmp_path):
    for name in ("unblock.service", "poweroff.service", "poweroff.path"):
        text = (ROOT / f"systemd/cogrig-{name}").read_text()
        (tmp_path / f"cogrig-{name}").write_text(text.replace("/usr/sbin/rfkill", shutil.which("true")))
    assert analyze(program, "verify", "--recursive-errors=no", *tmp_path.glob("cogrig-*")) == (0, "")
    watched, node = (
        re.search("PathExists=(/run/(.*)/.*)", text),
        (ROOT / "systemd/cogrig.service").read_text(),
    )
    assert f"COGRIG_POWER_OFF_FILE={watched[1]}\n" in node
    assert f"RuntimeDirectory={watched[2]}\n" in node


@pytest.mark.parametrize(
    ("given", "rig", "added", "frees_uart"),
    [
        ("", "", "[pi5] dtparam=uart0_console [all] enable_uart=1 dtparam=i2c_arm=on dtparam=spi=on", True),
        (
            "\nenable_uart=0\ndtparam=audio=on,spi=off",
            "led_pin = 3",
            "[pi5] dtparam=uart0_console [all]",
            True,
        ),
        ("", "button_pin = 14\nled_pin = 27\n# buzzer_pin = 8", "dtparam=i2c_arm=on dtparam=spi=on", False),
    ],
)
def test_the_uart_i2c_and_spi_are_enabled_unless_they_are_set_or_wired(
    tmp_path, given, rig, added, frees_uart
):
    write(tmp_path, {"config.txt": CONFIG_TXT + given, "cmdline.txt": CMDLINE, "rig.toml": rig})
    for _ in range(2):
        subprocess.run([ROOT / "systemd/enable-interfaces.sh", tmp_path, tmp_path / "rig.toml"], check=True)
    kept, _, new = (tmp_path / "config.txt").read_text().partition("\n# For cogrig's sensors and battery\n")
    assert (kept, new.split()) == (CONFIG_TXT + given, ["[all]", *added.split()])
    assert (tmp_path / "config.txt.before-cogrig").read_text() == kept
    freed = "console=tty1 root=PARTUUID=4e639091-02 rootwait\n"
    assert (tmp_path / "cmdline.txt").read_text() == (freed if frees_uart else CMDLINE)


@pytest.mark.parametrize(
    ("machine", "python", "said"),
    [
        ("aarch64", "32 3 11", "32-bit system on a 64-bit kernel.*arm_64bit=0"),
        ("aarch64", "32 3 13", "no TensorFlow Lite for 32-bit Python 3.13.*64-bit Raspberry Pi OS"),
        ("armv7l", "32 3 13", "no TensorFlow Lite"),
        ("armv6l", "32 3 11", "no TensorFlow Lite"),
        ("aarch64", "64 3 9", "Python is 3.9"),
    ],
)
def test_a_system_without_wheels_is_refused_before_anything_is_changed(tmp_path, machine, python, said):
    for name, answer in (("uname", machine), ("python3", python)):
        write(tmp_path / "bin", {name: f"#!/bin/sh\necho {answer}\n"})
        (tmp_path / "bin" / name).chmod(0o755)
    settings = {"DESTDIR": str(tmp_path / "root"), "PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    done = subprocess.run([ROOT / "systemd/install.sh", "node"], env=settings, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines()), (tmp_path / "root").exists()) == (2, 1, False)
    assert re.search(said, done.stderr)


@pytest.fixture
def manager(monkeypatch):
    name = f"cogrig-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        yield listener


@pytest.mark.slow
@pytest.mark.parametrize("name", UNITS)
def test_the_units_command_is_ready_without_a_network_and_stops_cleanly(manager, launch, tmp_path, name):
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    (tmp_path / "rig.toml").write_text(f'broker = "{nowhere}"\n[[sensor]]\ndevice = "simulated"\n')
    command = re.search(
        "^ExecStart=/opt/cogrig/bin/(.*)", (ROOT / "systemd" / name).read_text(), re.MULTILINE
    )[1]
    process = launch(
        *re.sub("/etc/cogrig/|/var/lib/", "", command).replace("$OPTIONS", f"--broker {nowhere}").split()
    )
    assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    process.terminate()
    while (said := manager.recv(99)) == b"WATCHDOG=1":
        pass
    assert (said, process.wait()) == (b"STOPPING=1", 0)


def test_the_watchdog_starves_while_the_engine_stands_still(manager, tmp_path):
    source, hung, freed, stop = rigs.resting(), threading.Event(), threading.Event(), threading.Event()
    read = source.read

    def hanging(start, end):
        if start >= 0.5:
            hung.set()
            freed.wait()
        return read(start, end)

    source.read = hanging
    node = threading.Thread(target=Node(Config(data_dir=tmp_path), source).run, args=("replay", 1, stop))
    node.start()
    try:
        hung.wait()
        manager.setblocking(False)
        with pytest.raises(BlockingIOError):  # noqa: PT012
            while manager.recv(99):
                pass
        time.sleep(1)
        with pytest.raises(BlockingIOError):
            manager.recv(99)
        freed.set()
        manager.settimeout(60)
        assert manager.recv(99) == b"WATCHDOG=1"
    finally:
        freed.set()
        stop.set()
        node.join()


def test_the_install_script_changes_nothing_the_second_time_and_keeps_a_replaced_config(program, tmp_path):
    program("systemd-sysusers")
    root, pip = tmp_path / "root", tmp_path / "root/opt/cogrig/bin/pip"
    pip.parent.mkdir(parents=True)
    # test_install.py covers pip itself.
    pip.symlink_to(shutil.which("true"))

    def install(*arguments):
        script = ROOT / "systemd/install.sh"
        subprocess.run(
            [script, *arguments], env=os.environ | {"DESTDIR": str(root)}, cwd=tmp_path, check=True
        )
        return {
            str(path.relative_to(root)): path.readlink() if path.is_symlink() else path.read_bytes()
            for path in root.rglob("*")
            if path.is_symlink() or (path.is_file() and os.access(path, os.R_OK))
        }

    (tmp_path / "rig.toml").write_text('node = "rig"\n')
    write(root / "boot/firmware", {"config.txt": CONFIG_TXT, "cmdline.txt": CMDLINE})
    install("host")
    first = install("node", "rig.toml")
    assert install("node", "rig.toml") == install("node") == install("host") == first
    assert {f"etc/systemd/system/multi-user.target.wants/{name}" for name in UNITS} <= first.keys()
    assert set(re.findall(rb"(\w+):x:\d+:cogrig\n", first["etc/group"])) == {
        b"dialout",
        b"bluetooth",
        b"audio",
        b"gpio",
        b"i2c",
        b"spi",
        b"video",
    }
    wanted = re.findall(r"cogrig-\w+\.\w+", first["etc/systemd/system/cogrig.service"].decode())
    assert {f"etc/systemd/system/{name}" for name in (*wanted, "cogrig-poweroff.service")} <= first.keys()
    assert b"enable_uart=1" in first["boot/firmware/config.txt"]
    assert stat.S_IMODE((root / "etc/cogrig/rig.toml").stat().st_mode) == 0o600
    (tmp_path / "rig.toml").write_text('node = "other"\n')
    assert install("node", "rig.toml")["etc/cogrig/rig.toml.~1~"] == b'node = "rig"\n'
