"""Setting up a rig from the console: a real node process and Mosquitto, with stand-ins for the sensors."""

import json
import os
import re
import socket
import subprocess

import pytest
from dbus_fast import Variant
from playwright.sync_api import expect

from cogrig.sync.protocol import Configure
from cogrig_host.fleet import commands
from tests.hardware import firmware
from tests.hardware.bluez import DEVICE
from tests.hardware.running import CYTON_SITES
from tests.mqtt import eventually
from tests.shared_data import ROOT

pytestmark = pytest.mark.slow
MARKUP = '<img src=x onerror=alert(1)>"\n[[sensor]]'


class Provisioned:
    """A rig with only its enrolment file, which is started with the command in the shipped unit."""

    def __init__(self, fleet, site, launch, name):
        self.site, self.name, self._launch = site, name, launch
        self.data, self.file = fleet.config(name).data_dir, fleet.folder / f"{name}.toml"
        self.file.write_text(self.file.read_text() + "[cues]\nvoice = false\n")

    def start(self, *options):
        command = re.search(
            "^ExecStart=/opt/cogrig/bin/(.*)", (ROOT / "systemd/cogrig.service").read_text(), re.MULTILINE
        )[1]
        places = {"/etc/cogrig/rig.toml": self.file, "/var/lib/cogrig": self.data}
        earlier = self.view()["run"]
        self.process = self._launch(
            *(places.get(each, each) for each in command.split()), *options, stdout=subprocess.DEVNULL
        )
        return self.until(lambda view: view["run"] != earlier)

    def call(self, method, route, body=None):
        return self.site.call(method, f"rigs/{self.name}/{route}", body)

    def view(self):
        return self.site.call("GET", f"rigs/{self.name}")["rig"]

    def until(self, condition):
        def met():
            assert self.process.poll() is None, self.process.stderr.read()
            return (view := self.view())["state"] == "online" and condition(view) and view

        return eventually(met)

    def streaming(self, *names):
        wanted = [(name, "streaming") for name in names]
        return self.until(lambda view: [(each["name"], each["state"]) for each in view["sensors"]] == wanted)

    def ask(self, method, route, body=None):
        """A node is online a moment before it listens for questions."""
        path = f"/api/rigs/{self.name}/{route}"
        return json.loads(
            eventually(lambda: (got := self.site.fetch(method, path, body)).status == 200 and got).content
        )

    def finished(self, job, body=None):
        self.ask("POST", job, body)
        return eventually(lambda: not (reply := self.ask("GET", job))["running"] and reply)

    def configure(self, *sensors, **more):
        given = self.call("POST", "sensors", {"sensors": sensors, **more})
        route = f"sensors/{given['command']}/{given['id']}"
        return eventually(
            lambda: (now := self.call("GET", route))["state"] not in ("queued", "trying") and now
        )


@pytest.fixture
def provisioned(fleet, site, launch):
    return lambda name: Provisioned(fleet, site, launch, name)


def classic(bluez, name, device_class):
    """BlueZ gives a `Class` to what it found by a Bluetooth Classic inquiry."""
    peripheral = bluez.add(firmware.Strap())
    peripheral.firmware.name, peripheral.firmware.services = name, ("00001101-0000-1000-8000-00805f9b34fb",)
    objects = peripheral.objects()
    objects[peripheral.path][DEVICE]["Class"] = Variant("u", device_class)
    peripheral.objects = lambda: objects
    return peripheral.address


def test_a_fresh_rig_is_scanned_set_up_rolled_back_and_killed(provisioned, bluez, plug, launch, monkeypatch):
    strap, spare = bluez.add(firmware.Strap()), bluez.add(firmware.Strap())
    spare.firmware.name = MARKUP
    mindwave, earpiece = classic(bluez, "MindWave Mobile", 0x1F00), classic(bluez, "Buds", 0x240404)
    classic(bluez, "Ann's phone", 0x5A020C)
    headset, rig = plug(firmware.ThinkGear()), provisioned("fresh")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0cogrig-setup-{os.getpid()}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@cogrig-setup-{os.getpid()}")
        monkeypatch.setenv("WATCHDOG_USEC", "900000000")
        assert rig.start()["setup"] == {"source": "none", "changeable": True, "change": None}

        scan = {"ports": [str(headset.path)], "seconds": 0.5}
        found = {each["where"]: each for each in rig.finished("scan", scan)["found"]}
        assert found.keys() == {strap.address, spare.address, mindwave, earpiece, str(headset.path)}
        assert found[mindwave]["sensor"] == {"device": "thinkgear", "rfcomm": mindwave, "sites": ["Fp1"]}
        assert (found[earpiece]["link"], MARKUP in found[spare.address]["description"]) == (
            "audio_device",
            True,
        )
        chosen = [
            found[str(headset.path)]["sensor"] | {"name": "brow", "sites": ["Fpz"]},
            found[strap.address]["sensor"],
        ]
        assert rig.configure(*chosen, mains=60, connect_within_s=3)["state"] == "kept"
        rig.streaming("brow", "heart_rate")
        systemd.settimeout(60)
        # STOPPING=1 would have systemd kill the process.
        said = [systemd.recv(99) for _ in range(4)]
        assert said == [b"READY=1", b"WATCHDOG_USEC=180000000", b"WATCHDOG_USEC=900000000", b"READY=1"]
    assert "Fpz" in {each["channel"] for each in rig.until(lambda view: view["quality"])["quality"]}

    before, again = bluez.calls.count("Connect"), rig.finished("scan", scan)
    assert [each["where"] for each in again["found"]] == [spare.address]
    assert "Classic devices were not searched" in again["faults"][0]
    assert (bluez.calls.count("Connect"), bluez.overlaps, headset.firmware.commands) == (before, 0, [])
    findings = rig.finished("doctor")["findings"]
    assert {
        "check": "ports",
        "state": "ok",
        "detail": f"{headset.path} may be opened.",
        "remedy": None,
    } in findings

    outcome = rig.configure({"device": "thinkgear", "port": "/dev/cogrig-absent"}, connect_within_s=2)
    assert (outcome["state"], outcome["reason"]) == ("rolled_back", "no_sensor")
    assert "within 2 s. thinkgear: /dev/cogrig-absent does not exist" in outcome["detail"]
    rig.streaming("brow", "heart_rate")

    rig.process.kill()
    rig.process.wait()
    check = launch("cogrig", "check", "--config", rig.file, "--data-dir", rig.data, "--json", "--duration", 1)
    assert [each["name"] for each in json.loads(check.stdout.readline())["sensors"]] == ["brow", "heart_rate"]
    check.communicate()
    assert rig.start()["setup"]["change"]["reason"] == "no_sensor"
    assert rig.ask("GET", "sensors") == {
        "type": "settings",
        "sensors": chosen,
        "mains": 60,
        "audio_device": "",
    }


def test_the_page_takes_a_fresh_rig_to_each_electrodes_contact(
    provisioned, bluez, plug, page, site, tmp_path
):
    bluez.add(firmware.Strap()).firmware.name = MARKUP
    board, rig = plug(firmware.Cyton()), provisioned("paged")
    rig.start()
    page.route(
        "**/scan", lambda route: route.continue_(post_data=route.request.post_data and '{"seconds": 0.5}')
    )
    page.goto(site.url)
    page.locator(".rig", has_text="paged").filter(has_text="Needs sensors").click()
    expect(page.locator(".findings li", has_text="broker")).to_contain_text("accepts this rig")
    page.get_by_role("button", name="Scan").click()
    expect(page.locator(".found li")).to_contain_text("<img src=x onerror=alert(1)>")
    assert page.locator("main img").count() == 0
    page.locator(".found").get_by_role("button", name="Add").click()
    page.get_by_role("button", name="Add one by hand").click()
    second = page.get_by_role("group", name="Sensor 2")
    second.get_by_label("Device").select_option("cyton")
    second.get_by_role("textbox", name="Port").fill(str(board.path))
    for number, name in enumerate(["Q9", *CYTON_SITES[1:]], 1):
        second.get_by_label(f"Input {number}").fill(name)
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("main")).to_contain_text("sites has 'Q9'")
    second.get_by_label("Input 1").fill(CYTON_SITES[0])
    page.get_by_role("button", name="Apply").click()
    # The stand-in's last input is at the amplifier's limit.
    expect(page.locator(".electrode.good")).to_have_count(7)
    expect(page.locator(".electrode.bad")).to_contain_text("Pz")
    expect(page.locator(".chip.good", has_text="streaming")).to_have_count(2)
    page.screenshot(path=tmp_path / "setup.png", full_page=True)


@pytest.mark.parametrize(
    ("setup", "said"),
    [
        ({"sensors": [], "broker": "mqtt://127.0.0.1"}, "unknown field `broker`"),
        ({"sensors": [], "mains": 55}, "mains"),
        ({"sensors": [], "audio_device": "file:x"}, "audio_device is"),
        ({"sensors": [{"device": "mues"}]}, "Did you mean 'muse'"),
        ({"sensors": [{"device": "muse", "address": "a", "data_dir": "x"}]}, "no key 'data_dir'"),
        ({"sensors": [{"device": "muse", "address": "a"}] * 2}, "two sensors"),
    ],
)
def test_the_host_queues_nothing_of_the_wrong_shape(fleet, site, setup, said):
    fleet.config("shaped")
    status, line = site.refusal("POST", "rigs/shaped/sensors", setup)
    assert (status, said in line, site.call("GET", "rigs/shaped")["rig"]["queued"]) == (422, True, [])


def test_the_page_says_why_a_rig_that_could_not_start_went_back(provisioned, page, site):
    rig = provisioned("hasty")
    rig.file.write_text(rig.file.read_text() + '[[sensor]]\ndevice = "simulated"\n')
    # Only the simulated wearer can be hurried, so a run with real sensors does not start.
    first = rig.start("--speed", 2)["run"]
    assert rig.configure({"device": "muse", "address": "Muse-1A2B"})["reason"] == "failed"
    assert rig.until(lambda view: view["run"] != first)["input"] == "simulated"
    page.goto(f"{site.url}#/rigs/hasty/sensors")
    expect(page.locator("main")).to_contain_text(
        "rolled back. The rig failed with them: Sensors run in real time"
    )


def test_a_run_on_a_fixed_input_refuses_sensors(fleet, rig):
    rig("fixed")
    result = fleet.result(commands.give(fleet.home, "fixed", Configure("a", {"sensors": []})))
    assert (result.state, result.reason) == ("refused", "fixed_input")
