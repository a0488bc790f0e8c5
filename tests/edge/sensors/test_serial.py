"""The real pyserial on ptys."""

import errno
import itertools
import os
from types import SimpleNamespace

import pytest
import serial

from cogrig.sensors import rig as rig_module
from cogrig.sensors import supervisor
from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.bno08x import Bno08x
from cogrig.sensors.devices.cyton import Cyton, CytonDaisy
from cogrig.sensors.devices.thinkgear import ThinkGear
from cogrig.sensors.devices.unicorn import Unicorn
from cogrig.sensors.links import serial as serial_link
from cogrig.sensors.rig import Rig
from tests.hardware import firmware
from tests.hardware.running import running
from tests.mqtt import eventually


def story(rig):
    return [alert.reason for alert in rig.alerts]


@pytest.fixture
def usb(monkeypatch, tmp_path):
    """Ptys are not on USB, so this lists the ones that are given to it as if they were."""
    serial_numbers = {}

    def comports():
        return [
            SimpleNamespace(device=os.path.realpath(pty.path), vid=0x403, pid=0x6015, serial_number=number)
            for pty, number in serial_numbers.items()
            if pty.path.exists()
        ]

    monkeypatch.setattr(serial_link.list_ports, "comports", comports)
    monkeypatch.setattr(serial_link, "USB_SERIAL", tmp_path / "sys")
    return serial_numbers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "keys", "stand_in", "commands"),
    [
        (Cyton, {"sites": ["Cz", "", "Pz"], "gain": 12}, firmware.Cyton, b"svc245678x1050110Xx3050110Xbs"),
        (
            CytonDaisy,
            {"sites": ["Cz"] + [""] * 14 + ["Pz"]},
            lambda: firmware.Cyton(True),
            b"svC2345678qwertyubs",
        ),
        (Bitalino, {"sites": ["", "EDA", "", "ECG"]}, firmware.Bitalino, b"\x00\x07\xc3\x29\x00"),
        (ThinkGear, {"dongle": True, "headset": "A1b2"}, firmware.Dongle, b"\xc1\xc0\xa1\xb2\xc1"),
        # After the input: power, gain, source, bias, SRB2 and SRB1.
        (Cyton, {"sites": ["Cz", "ECG", "VEOG"]}, firmware.Cyton, b"svc45678x2060000Xx3060000Xbs"),
        (
            Cyton,
            {"sites": ["Cz", "ECG", "VEOG"], "gain": 8, "against_reference": ["veog"]},
            firmware.Cyton,
            b"svc45678x1040110Xx2040000Xx3040110Xbs",
        ),
        (Unicorn, {}, firmware.Unicorn, bytes.fromhex("635CC5 617C87 635CC5")),
    ],
    ids=["cyton", "daisy", "bitalino", "dongle", "cyton pairs", "cyton with one pair", "unicorn"],
)
def test_a_device_is_started_and_stopped_by_its_own_commands(plug, make, keys, stand_in, commands):
    pty = plug(stand_in())
    with running(make(port=str(pty.path), **keys)) as rig:
        eventually(lambda: rig.chunks)
    eventually(lambda: len(b"".join(pty.firmware.commands)) >= len(commands))
    assert (b"".join(pty.firmware.commands), rig.alerts) == (commands, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "stand_in", "reason", "detail"),
    [
        (Cyton, lambda: firmware.Cyton(heard=False), "no_answer", "Switch the board to PC"),
        (CytonDaisy, firmware.Cyton, "no_answer", "no Daisy"),
        (Cyton, firmware.Gps, "no_answer", "No Cyton answers"),
        (Unicorn, firmware.Gps, "no_answer", "No Unicorn answers"),
    ],
)
def test_a_device_that_does_not_start_says_why(plug, make, stand_in, reason, detail):
    with running(make(port=str(plug(stand_in()).path), sites=["Cz"])) as rig:
        [alert] = eventually(lambda: rig.alerts)
    assert (alert.kind, alert.reason, detail in alert.detail) == ("sensor_lost", reason, True)


@pytest.mark.slow
def test_another_devices_bytes_are_not_samples(plug):
    with running(Bno08x(port=str(plug(firmware.ThinkGear()).path))) as rig:
        [alert] = eventually(lambda: rig.alerts)
    assert (alert.reason, "Check the port and baud" in alert.detail, rig.chunks) == ("silent", True, [])


@pytest.mark.slow
def test_a_dongle_without_its_headset_says_so_at_the_start_and_later(plug, monkeypatch):
    monkeypatch.setattr(ThinkGear, "first_samples_s", 2.0)
    pty = plug(firmware.LoneDongle())
    with running(ThinkGear(port=str(pty.path), dongle=True)) as rig:
        eventually(lambda: rig.alerts)
        pty.firmware.headset = True
        eventually(lambda: story(rig)[-1] == "resumed")
        pty.firmware.headset = False
        eventually(lambda: story(rig) == ["silent", "resumed", "silent"])
    assert ["hears no headset" in alert.detail for alert in rig.alerts] == [True, False, True]


@pytest.mark.slow
def test_a_thinkgear_at_another_rate_is_refused_and_the_rate_is_named(plug):
    slow = firmware.ThinkGear()
    slow.packets_per_second = 256
    with running(ThinkGear(port=str(plug(slow).path))) as rig:
        [alert] = eventually(lambda: rig.alerts)
    assert (alert.reason, "not 512" in alert.detail, rig.chunks) == ("wrong_rate", True, [])


def test_a_usb_adapter_is_followed_to_its_new_name_and_a_stranger_at_the_old_one_is_not_read(plug, usb):
    first = plug(firmware.Bno08x())
    usb[first] = "ours"
    with running(Bno08x(port=str(first.path))) as rig:
        eventually(lambda: rig.chunks)
        usb[first] = "a stranger's"
        first.unplug()
        first.plug_in()
        eventually(lambda: "another USB device" in (rig.status()[0]["detail"] or ""))
        usb[plug(firmware.Bno08x(), "tty1")] = "ours"
        eventually(lambda: story(rig) == ["disconnected", "resumed"])


def test_a_pattern_must_match_one_port(plug, tmp_path):
    ports = [plug(firmware.Bno08x(), name) for name in ("tty0", "tty1")]
    with running(Bno08x(port=f"{tmp_path}/tty*")) as rig:
        assert "matches 2 ports" in eventually(lambda: rig.alerts)[0].detail
        ports[0].unplug()
        eventually(lambda: story(rig) == ["not_found", "resumed"])


def test_a_port_that_another_program_holds_is_busy(plug):
    path = str(plug(firmware.Bno08x()).path)
    with serial.Serial(path, exclusive=True) as other, running(Bno08x(port=path)) as rig:
        eventually(lambda: story(rig) == ["busy"])
        other.close()
        eventually(lambda: story(rig) == ["busy", "resumed"])


def test_a_forbidden_port_names_the_group_and_is_retried_ever_more_slowly(plug, monkeypatch):
    """Root may open anything, so the refusal is made here."""
    path, waits, real_open, real_sleep = (
        str(plug(firmware.Bno08x()).path),
        [],
        os.open,
        supervisor.asyncio.sleep,
    )

    def refuse(name, *rest, **keys):
        if name == path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(name, *rest, **keys)

    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(
        supervisor.asyncio, "sleep", lambda seconds: waits.append(seconds) or real_sleep(0.01)
    )
    with running(Bno08x(port=path)) as rig:
        eventually(lambda: len(waits) > 9 and rig.alerts)
    assert (story(rig), "usermod -aG" in rig.alerts[0].detail) == (["no_permission"], True)
    assert waits[:9] == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 8, 8]


@pytest.mark.parametrize(("ms", "advised"), [(16, True), (1, False)])
def test_a_slow_ftdi_latency_timer_is_pointed_out(plug, usb, ms, advised):
    pty = plug(firmware.Bno08x())
    (folder := serial_link.USB_SERIAL / pty.path.resolve().name).mkdir(parents=True)
    (folder / "latency_timer").write_text(f"{ms}\n")
    with running(Bno08x(port=str(pty.path))) as rig:
        eventually(lambda: rig.chunks)
        assert ("udev rule" in (rig.status()[0]["detail"] or "")) == advised


def test_a_fault_in_one_driver_leaves_the_others_running(plug, monkeypatch):
    monkeypatch.setattr(ThinkGear, "decoder", lambda _: 1 / 0)
    ports = [str(plug(each(), each.__name__).path) for each in (firmware.ThinkGear, firmware.Bno08x)]
    with running(ThinkGear(port=ports[0]), Bno08x(port=ports[1])) as rig:
        eventually(lambda: story(rig) == ["failed"] and len(rig.chunks) > 20)


def test_acquisition_goes_on_while_the_engine_is_stuck_and_counts_what_it_drops(plug, monkeypatch):
    monkeypatch.setattr(rig_module, "_MOST_CHUNKS", 10)
    rig = Rig([Bno08x(port=str(plug(firmware.Bno08x()).path))])
    steps = rig.steps(rig_module.threading.Event())
    next(steps)
    eventually(lambda: rig.dropped > 50)
    assert len(next(steps).chunks) == 10
    times = [step.until for step in itertools.islice(steps, 5)]
    steps.close()
    assert times == sorted(set(times))
