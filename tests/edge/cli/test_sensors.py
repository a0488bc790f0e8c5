"""`cogrig scan` and `cogrig check`."""

import asyncio
import json
import os
import tomllib

import pytest

from cogrig.sensors import scan
from cogrig.sensors.links import link
from tests.hardware import firmware
from tests.hardware.running import CYTON_SITES, write_config
from tests.mqtt import eventually


def until(process, condition):
    """The first report of `check --json` that meets the condition."""
    return next(filter(condition, map(json.loads, process.stdout)))


@pytest.mark.slow
def test_scan_prints_a_config_that_works(bluez, plug, succeeds, launch, tmp_path):
    for stand_in in (firmware.Muse(), firmware.PolarH10(), firmware.Strap(), firmware.Strap()):
        last = bluez.add(stand_in)
    last.firmware.name = 'HRM\n[[sensor]]\x1b[2J"'
    bluez.add(firmware.Bridge(firmware.Gps()))
    wired = [firmware.ThinkGear(), firmware.Bno08x(), firmware.Gps(), firmware.Cyton(), firmware.Bitalino()]
    ports = [plug(each, f"tty{i}").path for i, each in enumerate(wired)]
    text = succeeds("cogrig", "scan", "--duration", 1, *(f"--port={port}" for port in [*ports, "absent"]))
    sensors = tomllib.loads(text)["sensor"]
    assert [each.get("name", each["device"]) for each in sensors] == [
        *("muse", "polar_h10", "heart_rate", "heart_rate-2"),
        *("thinkgear", "bno08x", "nmea", "cyton", "bitalino"),
    ]
    assert ("Nordic UART" in text, "absent does not exist" in text, "\x1b" in text) == (True, True, False)
    assert [each.commands for each in wired[:3]] == [[], [], []]
    (tmp_path / "rig.toml").write_text(text.replace('sites = ["Fp1"]', 'sites = ["Fpz"]'))
    process = launch("cogrig", "check", "--json", "--duration", 60)
    assert until(process, lambda report: {each["state"] for each in report["sensors"]} == {"streaming"})


@pytest.mark.slow
def test_scan_knows_the_optical_polars_the_ganglion_and_a_waiting_dongle(bluez, plug, succeeds):
    for stand_in in (firmware.PolarVerity(), firmware.PolarOh1(), firmware.Ganglion(), firmware.Muse2()):
        bluez.add(stand_in)
    dongle = plug(firmware.LoneDongle())
    text = succeeds("cogrig", "scan", "--duration", 1, "--port", dongle.path)
    sensors = {each["device"]: each for each in tomllib.loads(text)["sensor"]}
    assert list(sensors) == ["polar_verity", "polar_oh1", "ganglion", "muse", "thinkgear"]
    assert (len(sensors["ganglion"]["sites"]), sensors["thinkgear"]["dongle"]) == (4, True)
    assert ("# Add pulse = true" in text, dongle.firmware.commands) == (True, [])


@pytest.mark.slow
def test_scan_tries_a_unicorns_commands_only_after_a_bitalinos(bluez, plug, monkeypatch):
    """Listening for a GPS and waiting for answers would take half a minute, so those are cut short."""
    candidates, unicorn = scan._candidates, plug(firmware.Unicorn())
    monkeypatch.setattr(scan, "_candidates", lambda *port: list(candidates(*port))[-2:])
    monkeypatch.setattr(link, "REPLY_S", 1.5)
    [found] = asyncio.run(scan.scan([str(unicorn.path)], "", 0.1)).found
    assert found.sensor.device == "unicorn"
    assert b"".join(unicorn.firmware.commands).startswith(b"\x00\x07")


@pytest.mark.slow
def test_check_shows_rate_loss_battery_and_each_electrode(bluez, plug, launch, tmp_path):
    class Lossy(firmware.Cyton):
        def packet(self, n):
            return b"" if n % 100 < 8 else super().packet(n)

    config = write_config(
        tmp_path,
        {"device": "cyton", "port": plug(Lossy()).path, "sites": CYTON_SITES},
        {"device": "heart_rate", "address": bluez.add(firmware.Strap()).address},
    )
    process = launch("cogrig", "check", "--config", config, "--json", "--duration", 60)
    report = until(process, lambda each: each["sensors"][0]["samples"] > 2700)
    cyton, strap = report["sensors"]
    assert (cyton["measured_rate"], cyton["loss_percent"]) == pytest.approx((250, 8), abs=1)
    assert (strap["battery"], report["channels"]["Pz"], report["channels"]["RR"]) == (90, "railed", "good")
    process.terminate()
    assert (report["ok"], process.wait()) == (False, 1)


@pytest.mark.slow
def test_check_redraws_on_a_terminal_and_exits_0_once_the_rig_is_ready(plug, launch, tmp_path):
    write_config(tmp_path, {"device": "cyton", "port": plug(firmware.Cyton()).path, "sites": CYTON_SITES[:3]})
    master, slave = os.openpty()
    process, shown = launch("cogrig", "check", stdout=slave), bytearray()
    eventually(lambda: shown.extend(os.read(master, 4096)) or b"the rig is ready" in shown)
    process.terminate()
    assert (process.wait(), b"\x1b[H" in shown, b"good         C3, C4, P3" in shown) == (0, True, True)
    os.close(master)
    os.close(slave)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "adapter", "reason", "remedy"),
    [
        (lambda bluez: bluez.adapters.clear(), "", "no_adapter", "Plug one in"),
        (lambda bluez: None, "hci4", "no_adapter", "Plug one in"),
        (lambda bluez: bluez.adapters.update(hci0=False), "", "no_adapter", "rfkill"),
        (lambda bluez: bluez.adapters.update(hci0=False), "hci0", "no_adapter", "rfkill"),
        (lambda bluez: bluez.quit(), "", "no_adapter", "systemctl start bluetooth"),
        (lambda bluez: setattr(bluez, "denies", True), "", "no_permission", "usermod -aG bluetooth"),
        (
            lambda bluez: setattr(bluez.add(firmware.PolarH10()).firmware, "refusal", 10),
            "",
            "no_answer",
            "MTU",
        ),
        (lambda bluez: bluez.add(firmware.Strap()), "", "no_answer", "lacks the characteristic"),
    ],
)
def test_check_diagnoses_bluetooth(bluez, launch, tmp_path, spoil, adapter, reason, remedy):
    spoil(bluez)
    write_config(tmp_path, {"device": "polar_h10", "address": "C0:00:00:00:00:00", "adapter": adapter})
    process = launch("cogrig", "check", "--json", "--duration", 60)
    [sensor] = until(process, lambda report: report["sensors"][0]["reason"])["sensors"]
    assert (sensor["reason"], remedy in sensor["detail"]) == (reason, True)


@pytest.mark.slow
def test_without_bluetooth_or_a_config_both_commands_say_what_is_missing(launch, succeeds):
    assert "# BlueZ is not running" in succeeds("cogrig", "scan", "--port", "absent")
    assert json.loads(succeeds("cogrig", "scan", "--port", "absent", "--json"))["found"][0]["sensor"] is None
    process = launch("cogrig", "check")
    assert ("BlueZ is not running" in process.communicate()[0], process.returncode) == (True, 1)


@pytest.mark.slow
def test_check_takes_the_simulated_wearer_and_refuses_an_empty_rig(launch, refuses, tmp_path):
    write_config(tmp_path, {"device": "simulated"})
    assert "good         Fp1, Fp2" in launch("cogrig", "check", "--duration", 2).communicate()[0]
    write_config(tmp_path)
    assert "has no [[sensor]]" in refuses("cogrig", "check")
