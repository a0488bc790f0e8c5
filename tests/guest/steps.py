"""The first day, step by step. Each step leaves the guest as the next needs it."""

import json
import shlex
from functools import partial

from tests import cards
from tests.guest.bench import RIG, until

NOTE = "cogrig-install.txt"
STRAP, BPM, BATTERY = "F0:F1:F2:F3:F4:F5", 72, 83
USED_MODULES = (
    "cogrig.cli, cogrig.node.run, cogrig.node.doctor, cogrig.sensors.scan, bleak.backends.bluezdbus.client"
)
LOST = {"kind": "sensor_lost", "active": True}
RESUMED = {"kind": "sensor_lost", "active": False}


def _sensor(bench):
    rig = next(each for each in bench.console("rigs") if each["node"] == RIG)
    return rig["sensors"][0] if rig["state"] == "online" and rig["sensors"] else {}


def _hears_the_strap(bench):
    heart = bench.expect(lambda: None, type="heart", reason=None, input="sensors")
    assert abs(heart["bpm"] - BPM) < 3, heart
    return heart


def _configure(guest, lines):
    guest.run(f"echo {shlex.quote(lines)} >>/etc/cogrig/rig.toml && systemctl restart cogrig")


def _doctor(guest):
    status, text = guest.attempt("runuser -u cogrig -- cogrig doctor --json 2>/dev/null")
    return status, {finding["check"]: finding for finding in json.loads(text)["findings"]}


def a_card_with_firstrun_keeps_imagers_settings_and_gives_up_its_secret(bench):
    guest = bench.provision("rig-0", cards.FIRSTRUN, cards.fix_up)
    assert bench.password.encode() in guest.card.read_bytes()
    guest.start()
    assert guest.await_end() == "Restarting system"
    assert bench.password.encode() not in guest.card.read_bytes()
    assert (guest.read_card("cmdline.txt").strip(), guest.read_card("firstrun.sh")) == (cards.CMDLINE, None)
    guest.boot()
    assert guest.run("cat /etc/hostname") == "from-imager"
    until(lambda: guest.holds("systemctl is-active cogrig-first-boot"), "the install to start")
    guest.close()


def a_card_with_cloud_init_waits_for_the_network_and_says_so(bench):
    guest = bench.provision(RIG, cards.CLOUD_INIT)
    guest.boot()
    until(lambda: (guest.read_card(NOTE) or "").startswith("RETRYING"), "the note")
    assert bench.password.encode() not in guest.card.read_bytes()
    assert guest.run("test -e /var/lib/from-imager && cat /etc/hostname") == "from-imager"
    for name in ("cmdline.txt", "user-data", "meta-data", "network-config"):
        assert guest.read_card(name).strip() == cards.CLOUD_INIT[name].strip()
    # Emulated, cloud-init costs each boot a minute, and compiling every module costs pip several.
    guest.run("touch /etc/cloud/cloud-init.disabled; echo 'compile = false' >>/etc/pip.conf; sync")


def the_install_outlasts_a_power_cut_and_reboots_once(bench):
    guest, bench.packages.is_online = bench.guest, True
    until(lambda: guest.holds("ls -d /opt/cogrig/lib/*/site-packages/serial"), "pip to be halfway")
    guest.close()
    guest.start()
    assert guest.await_end() == "Restarting system"
    note = guest.read_card(NOTE)
    assert (note.split(":")[0], "cut short" in note) == ("INSTALLED", True), note
    assert "enable_uart=1" in guest.read_card("config.txt")
    assert "serial0" not in guest.read_card("cmdline.txt")
    assert bench.password.encode() not in guest.card.read_bytes()
    guest.boot()
    # The service cannot write compiled modules, so root does for those that it uses.
    guest.run(f"/opt/cogrig/bin/python -c 'import {USED_MODULES}'")
    assert guest.run("stat -c '%a %U' /etc/cogrig/rig.toml") == "600 cogrig"
    assert guest.run("find /var/lib /etc/systemd -maxdepth 3 -name 'cogrig-first-boot*'") == ""


def the_rig_comes_online_and_the_console_finds_and_chooses_the_strap(bench):
    def rig():
        return next(each for each in bench.console("rigs") if each["node"] == RIG)

    def scanned():
        scan = bench.console(f"rigs/{RIG}/scan")
        if not (scan["running"] or scan["found"]):
            bench.console(f"rigs/{RIG}/scan", {"seconds": 8})
        return scan["found"]

    until(lambda: rig()["state"] == "online" and rig()["setup"]["source"] == "none", "the rig")
    # The guest boots with its radio blocked.
    until(lambda: bench.guest.holds("hciconfig hci0 | grep UP"), "the adapter", 300)
    (found,) = until(scanned, "the scan", 300)
    assert found["sensor"] == {"device": "heart_rate", "address": STRAP}
    change = bench.console(f"rigs/{RIG}/sensors", {"sensors": [found["sensor"]], "connect_within_s": 300})
    route = f"rigs/{RIG}/sensors/{change['command']}/{change['id']}"
    until(lambda: bench.console(route)["state"] not in ("queued", "trying"), "the trial")
    assert (bench.console(route)["state"], bench.console(route)["reason"]) == ("kept", None)


def the_strap_is_paired_and_its_heart_rate_reaches_the_host(bench):
    _hears_the_strap(bench)
    said = bench.guest.run("journalctl -b -o cat -u test-strap").splitlines()
    assert said.index("refused an unpaired subscription") < said.index("paired")
    assert "Bonded: yes" in bench.guest.run(f"bluetoothctl info {STRAP}")
    until(lambda: _sensor(bench).get("battery") == BATTERY, "the strap's battery", 120)


def the_doctor_finds_no_fault(bench):
    status, findings = _doctor(bench.guest)
    warned = {check for check, finding in findings.items() if finding["state"] != "ok"}
    # The guest has no sound card and no time server, and its disk is smaller than the quota.
    assert (status, warned - {"disk"}) == (0, {"audio", "clock"}), findings


def the_strap_drops_and_comes_back(bench):
    bench.expect(partial(bench.guest.run, "touch /run/strap-away"), **LOST)
    until(lambda: _sensor(bench).get("reason") == "not_found", "the status", 120)
    bench.expect(partial(bench.guest.run, "rm /run/strap-away"), **RESUMED)
    _hears_the_strap(bench)


def bluetoothd_restarts_and_is_killed(bench):
    for command in ("systemctl restart bluetooth", "systemctl kill -s KILL bluetooth"):
        bench.expect(partial(bench.guest.run, command), **RESUMED)
        _hears_the_strap(bench)
    losses = [each for each in bench.messages().values() if LOST.items() <= each.items()]
    assert losses[-1]["detail"].startswith("BlueZ has stopped"), losses


def a_blocked_radio_is_named_by_the_status_and_the_doctor(bench):
    bench.expect(partial(bench.guest.run, "rfkill block bluetooth"), **LOST)
    until(lambda: "rfkill" in (_sensor(bench).get("detail") or ""), "the status", 120)
    status, findings = _doctor(bench.guest)
    assert (status, findings["radio"]["detail"]) == (1, "Bluetooth is blocked by rfkill.")
    bench.expect(partial(bench.guest.run, "rfkill unblock bluetooth"), **RESUMED)


def the_watchdog_restarts_a_frozen_node(bench):
    guest, before = bench.guest, _hears_the_strap(bench)
    assert "Watchdog timeout" not in guest.run("journalctl -b -o cat -u cogrig")
    guest.run("systemctl kill -s STOP cogrig")
    until(lambda: "Watchdog timeout" in guest.run("journalctl -b -o cat -u cogrig"), "the watchdog", 120)
    assert _hears_the_strap(bench)["run"] != before["run"]


def a_power_cut_loses_nothing_that_was_committed(bench):
    guest = bench.guest
    bench.stop_host()

    def backlog():
        copy = "rm -f /run/outbox.*; cp /var/lib/cogrig/outbox.sqlite* /run"
        rows = guest.run(
            f"systemctl kill -s STOP cogrig; {copy}; systemctl kill -s CONT cogrig;"
            " python3 /mnt/test/outbox.py /run/outbox.sqlite"
        )
        held = {(run, seq): message for run, seq, message in json.loads(rows)}
        return held if len(held.keys() - bench.messages().keys()) >= 100 else None

    # systemd saves this block, and restores it at the next boot.
    guest.run("rfkill block bluetooth")
    until(lambda: guest.holds("grep -x 1 /var/lib/systemd/rfkill/* && sync"), "the saved block", 120)
    committed = until(backlog, "a backlog")
    guest.close()
    bench.start_host()
    guest.boot()
    until(lambda: committed.keys() <= bench.messages().keys(), "the backlog", 600)
    stored = bench.messages()
    assert all(message.items() <= stored[key].items() for key, message in committed.items())
    assert all(seq == 0 or (run, seq - 1) in stored for run, seq in stored if run in dict(committed.keys()))
    _hears_the_strap(bench)
    assert "paired" not in guest.run("journalctl -b -o cat -u test-strap").splitlines()


def a_classic_gps_is_read_over_an_rfcomm_socket(bench):
    guest = bench.guest
    guest.run("systemd-run btvirt -l2")
    until(lambda: guest.holds("hciconfig hci1 | grep UP && hciconfig hci2 | grep UP"), "two adapters", 120)
    address = guest.run("hciconfig hci2 piscan; hciconfig hci2 | grep -oE '(..:){5}..'")
    guest.run(f"systemd-run python3 /mnt/test/gps.py {address}")
    sensor = f'[[sensor]]\ndevice = "nmea"\nrfcomm = "{address}"\nadapter = "hci1"'
    # Sensors in rig.toml replace those that the console chose.
    sensor += f'\n[[sensor]]\ndevice = "heart_rate"\naddress = "{STRAP}"'
    position = bench.expect(partial(_configure, guest, sensor), type="position", reason=None)
    assert (round(position["latitude"], 4), round(position["longitude"], 4)) == (48.1173, 11.5167)


def an_empty_battery_powers_the_rig_off(bench):
    guest = bench.guest
    guest.run("modprobe i2c-stub chip_addr=0x57; udevadm settle")
    bus = guest.run("grep -l stub /sys/class/i2c-dev/*/name").split("/")[-2].removeprefix("i2c-")
    guest.run(f"python3 /mnt/test/battery.py {bus} 12")
    power = f'[power]\nhat = "pisugar3"\ni2c_bus = {bus}'
    bench.expect(partial(_configure, guest, power), kind="battery_low", reason="low", sensor="node")
    bench.expect(
        partial(guest.run, f"python3 /mnt/test/battery.py {bus} 3"), kind="battery_low", reason="empty"
    )
    assert guest.await_end() == "Power down"
