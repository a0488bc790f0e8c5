"""`cogrig run` with the real pyserial on ptys, the real bleak on a stand-in BlueZ, and a real Mosquitto."""

import json
import signal
from pathlib import Path

import pytest

from tests.hardware import firmware
from tests.hardware.ports import TcpServer
from tests.hardware.running import CYTON_SITES, write_config
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


class Watched:
    def __init__(self, process, subscriber):
        self.process, self.messages = process, subscriber.messages

    def latest(self, kind):
        return (self.messages(kind) or [{}])[-1]

    def losses(self, sensor):
        alerts = self.messages("alert")
        return [m["reason"] for m in alerts if (m["kind"], m.get("sensor")) == ("sensor_lost", sensor)]

    def good(self):
        return {name for name, each in self.latest("quality").get("channels", {}).items() if each == "good"}

    def stop(self):
        self.process.terminate()
        output, errors = self.process.communicate()
        assert (self.process.returncode, "Traceback" in errors) == (0, False), errors
        return output


@pytest.fixture
def run(launch, mosquitto, tmp_path):
    def start(*sensors, options=(), command="cogrig", **popen):
        config = write_config(tmp_path, *sensors)
        arguments = ("run", "--config", config, "--broker", mosquitto.url, *options)
        subscriber = mosquitto.subscribe()
        nodes.append(Watched(launch(command, *arguments, **popen), subscriber))
        return nodes[-1]

    nodes = []
    yield start
    for node in nodes:
        print(node.messages("alert")[-6:], node.latest("quality"), node.latest("status"), sep="\n")


def test_a_wired_rig_reaches_the_broker(run, plug, files):
    cyton, bitalino = plug(firmware.Cyton(), "a"), plug(firmware.Bitalino(), "b")
    with TcpServer(firmware.ActiView()) as server:
        biosemi = {"rate": 512, "channels": 5, "status": True, "sites": ["F3", "F4", "F7", "F8"]}
        node = run(
            {"device": "cyton", "port": cyton.path, "sites": CYTON_SITES},
            {"device": "bitalino", "port": bitalino.path, "sites": ["EDA", "ECG"], "rate": 100},
            {"device": "bno08x", "port": plug(firmware.Bno08x(), "c").path},
            {"device": "nmea", "port": plug(firmware.Gps(), "d").path},
            {"device": "actiview", "host": "127.0.0.1", "port": server.port, **biosemi},
            options=("--baseline", files / "rest.edf"),
        )
        eventually(lambda: node.good() >= {*CYTON_SITES[:7], "F3", "F8", "ECG", "EDA", "Acc X"})
        assert node.latest("quality")["channels"]["Pz"] == "railed"
        eventually(lambda: node.latest("workload")["weights"].keys() >= {"eeg", "heart"})
        assert eventually(lambda: node.latest("heart")["bpm"]) == pytest.approx(68, abs=5)
        assert eventually(lambda: node.latest("skin")["tonic_us"]) == pytest.approx(5, abs=0.02)
        assert eventually(lambda: node.latest("orientation")["yaw_deg"]) == 90
        assert eventually(lambda: node.latest("position")["latitude"]) == 48.1173
        server.drop()
        eventually(lambda: node.losses("actiview") == ["disconnected", "resumed"])
        assert "sensor_lost raised (disconnected)  actiview:" in node.stop()
    assert [m["sensor"] for m in node.messages("alert") if m["kind"] == "battery_low"] == ["actiview"]
    assert {m["input"] for m in node.messages()} == {"sensors"}
    eventually(lambda: (cyton.firmware.commands[-1], bitalino.firmware.commands[-1]) == (b"s", b"\0"))


def test_a_bluetooth_rig_reaches_the_broker_one_connection_at_a_time(run, bluez):
    bluez.adapters["hci1"] = True
    muse, polar = bluez.add(firmware.Muse()), bluez.add(firmware.PolarH10(), "hci1")
    polar.firmware.running.add(0)
    bridge = bluez.add(firmware.Bridge(firmware.Bno08x()))
    node = run(
        {"device": "muse", "address": "muse-1a2b", "adapter": "hci0"},
        {"device": "polar_h10", "address": polar.address.lower(), "adapter": "hci1"},
        {"device": "bno08x", "address": bridge.address, "adapter": "hci0"},
    )
    eventually(lambda: node.good() >= {"TP9", "AF7", "AF8", "TP10", "ECG", "Acc X"})
    assert eventually(lambda: node.latest("heart")["bpm"]) == pytest.approx(68, abs=5)
    assert eventually(lambda: node.latest("orientation")["roll_deg"]) == 20.85
    eventually(lambda: [s["battery"] for s in node.latest("status")["sensors"]] == [80, 90, None])
    eventually(lambda: muse.firmware.commands.count(b"\x02k\n") >= 2)
    node.stop()
    commands = [each.hex() for each in muse.firmware.commands if each != b"\x02k\n"]
    assert commands == ["02680a", "047032310a", "02730a", "02640a", "02680a"]
    assert polar.firmware.commands[0] == bytes.fromhex("02 00 00 01 82 00 01 01 0E 00")
    assert (polar.firmware.running, muse.connected, polar.connected, bluez.overlaps) == (
        set(),
        False,
        False,
        0,
    )
    assert node.messages("alert") == []


def test_a_ganglion_a_unicorn_and_a_verity_reach_the_broker(run, bluez, plug):
    ganglion, verity = bluez.add(firmware.Ganglion()), bluez.add(firmware.PolarVerity())
    verity.firmware.running[1] = 55
    node = run(
        {"device": "ganglion", "address": ganglion.address, "sites": ["Fp1", "", "Fp2"]},
        {"device": "unicorn", "port": plug(firmware.Unicorn()).path},
        {"device": "polar_verity", "address": verity.address},
    )
    eventually(lambda: node.good() >= {"Fp1", "Fp2", "Fz", "PO8", "PPG", "polar_verity acceleration/Acc X"})
    heart = eventually(lambda: (each := node.latest("heart"))["bpm"] and each)
    assert (heart["source"], heart["bpm"]) == ("pulse", pytest.approx(62, abs=4))
    eventually(lambda: [s["battery"] for s in node.latest("status")["sensors"]] == [None, 80, 90])
    assert verity.firmware.running == {9: 0, 1: 135, 2: 208}
    node.stop()
    assert (b"".join(ganglion.firmware.commands), verity.firmware.running) == (b"s!@#$nbs", {})


def test_a_muse_gives_a_heart_rate_until_a_strap_comes(run, bluez):
    muse, strap = bluez.add(firmware.Muse2()), bluez.add(firmware.Strap())
    strap.firmware.silent = True
    node = run(
        {"device": "muse", "address": muse.address, "pulse": True},
        {"device": "heart_rate", "address": strap.address},
    )

    def bpm_from(source):
        return eventually(lambda: (heart := node.latest("heart")).get("source") == source and heart["bpm"])

    assert bpm_from("pulse") == pytest.approx(62, abs=4)
    strap.firmware.silent = False
    assert bpm_from("rr") == pytest.approx(75, abs=2)


def test_real_captures_played_in_real_time_reach_the_broker(run, bluez, plug, data):
    athena = bluez.add(firmware.AthenaCapture(data))
    node = run(
        {"device": "muse", "address": athena.address},
        {"device": "thinkgear", "port": plug(firmware.ThinkGearCapture(data)).path},
    )
    eventually(lambda: "Acc X" in node.good())
    eventually(lambda: "gap" not in map(node.latest("quality")["channels"].get, ("Fp1", "AF7")))
    sensors = eventually(lambda: (s := node.latest("status")["sensors"]) and s[1]["samples"] > 3000 and s)
    assert [(s["state"], s["lost_samples"]) for s in sensors] == [("streaming", 0)] * 2
    node.stop()
    commands = [each[1:-1].decode() for each in athena.firmware.commands]
    assert commands[:9] + commands[-1:] == ["v6", "s", "h", "p21", "s", "dc001", "dc001", "L1", "s", "h"]


def test_lost_sensors_are_announced_and_resume_while_the_others_go_on(run, bluez, plug):
    head, strap = plug(firmware.Bno08x(), "head"), bluez.add(firmware.Strap(battery=9))
    head.unplug()
    strap.in_range = False
    node = run(
        {"device": "cyton", "port": plug(firmware.Cyton()).path, "sites": CYTON_SITES},
        {"device": "bno08x", "port": head.path, "name": "head"},
        {"device": "heart_rate", "address": strap.address, "name": "strap"},
    )
    eventually(lambda: node.losses("head") == node.losses("strap") == ["not_found"] and "Cz" in node.good())
    steady_from = node.latest("quality")["t"]
    head.plug_in()
    strap.in_range = True
    eventually(lambda: node.losses("head")[1:] == node.losses("strap")[1:] == ["resumed"])
    assert eventually(lambda: node.latest("heart")["bpm"]) == pytest.approx(75, abs=1.5)
    head.firmware.silent, strap.in_range = True, False
    bluez.drop(strap)
    eventually(lambda: (node.losses("head")[2:], node.losses("strap")[2:]) == (["silent"], ["disconnected"]))
    eventually(lambda: (node.latest("heart")["bpm"], node.latest("orientation")["reason"]) == (None, "gap"))
    head.firmware.silent, strap.in_range = False, True
    eventually(lambda: node.losses("head")[3:] == node.losses("strap")[3:] == ["resumed"])
    node.stop()
    quality = [m for m in node.messages("quality") if m["t"] >= steady_from]
    assert [m["t"] - steady_from for m in quality] == list(range(len(quality)))
    assert ({m["channels"]["Cz"] for m in quality}, node.losses("cyton")) == ({"good"}, [])
    assert [(m["sensor"], m["active"]) for m in node.messages("alert") if m["kind"] == "battery_low"] == [
        ("strap", True)
    ]


def test_a_node_that_was_killed_takes_its_connection_over_again(run, bluez):
    muse = bluez.add(firmware.Muse())
    first = run({"device": "muse", "address": muse.address})
    eventually(lambda: "AF7" in first.good())
    first.process.kill()
    first.process.wait()
    assert muse.connected
    second = run({"device": "muse", "address": muse.address})
    eventually(lambda: "AF7" in second.good())
    assert second.messages("alert") == []


def test_100_disconnects_of_each_link_leak_no_task_thread_or_descriptor(run, bluez, plug, tmp_path):
    head, muse = plug(firmware.Bno08x()), bluez.add(firmware.Muse())
    (tmp_path / "census.py").write_text(Path(__file__).parents[2].joinpath("hardware/census.py").read_text())
    with (tmp_path / "out").open("w") as out:
        sensors = {"device": "bno08x", "port": head.path}, {"device": "muse", "address": muse.address}
        node = run(*sensors, command="census", stdout=out)

    def disconnect(times):
        for _ in range(times):
            before = len(node.losses("muse")), len(node.losses("bno08x"))
            head.unplug()
            head.plug_in()
            bluez.drop(muse)
            wanted = tuple(count + 2 for count in before)
            eventually(lambda wanted=wanted: (len(node.losses("muse")), len(node.losses("bno08x"))) == wanted)

    def census():
        node.process.send_signal(signal.SIGUSR1)
        return json.loads(node.process.stderr.readline())

    eventually(lambda: {"AF7", "Acc X"} <= node.good() and node.latest("orientation")["yaw_deg"])
    disconnect(1)
    before = census()
    disconnect(100)
    assert before["tasks"] >= 3
    eventually(lambda: all(count <= before[key] for key, count in census().items()), timeout=10)
    assert node.losses("muse") == node.losses("bno08x") == ["disconnected", "resumed"] * 101
