"""Pairing, rfkill, RFCOMM and the earpiece: real bleak and dbus-fast on a stand-in for BlueZ."""

import asyncio
import errno
import os
import re
import select
import socket
from types import SimpleNamespace

import pytest

from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.heart_rate import HeartRate
from cogrig.sensors.devices.polar import PolarH10
from cogrig.sensors.links import bluez as bluez_calls
from cogrig.sensors.links import earpiece, rfcomm
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.link import LinkError
from tests.hardware import firmware, wire
from tests.hardware.running import running
from tests.hardware.sysfs import write
from tests.mqtt import eventually

STRANGER, REJECTED = "/org/bluez/hci0/dev_11_22_33_44_55_66", "org.bluez.Error.Rejected"


@pytest.fixture(autouse=True)
def switches(tmp_path, monkeypatch):
    monkeypatch.setattr(bluez_calls, "RFKILL", tmp_path / "rfkill")
    return tmp_path / "rfkill"


def state(rig):
    return rig.status()[0]


def why_not(device):
    async def connect():
        link = device.link(Radio())
        try:
            await link.open()
            await device.start(link)
        finally:
            await link.close()

    with pytest.raises(LinkError) as caught:
        asyncio.run(connect())
    return f"{caught.value.reason}: {caught.value}"


@pytest.fixture
def polar(bluez):
    strap = bluez.add(firmware.PolarH10())
    strap.encrypted = {wire.PMD_CONTROL}
    return strap


def test_a_strap_that_asks_for_it_is_paired_and_a_stranger_is_not(bluez, polar):
    with running(PolarH10(address=polar.firmware.name)) as rig:
        eventually(lambda: rig.chunks)
        for question, *more in (
            ("RequestAuthorization",),
            ("RequestConfirmation", "u", 123456),
            ("AuthorizeService", "s", wire.sig("110b")),
        ):
            assert bluez.ask_agent(question, polar.path, *more) == []
            assert bluez.ask_agent(question, STRANGER, *more) == REJECTED
        assert bluez.ask_agent("RequestPinCode", STRANGER) == REJECTED
        assert bluez.ask_agent("RequestPasskey", polar.path) == REJECTED
    assert (polar.paired, bluez.calls.count("Pair"), rig.alerts) == (True, 1, [])


def test_a_key_that_the_strap_has_lost_is_replaced(bluez, polar):
    polar.paired = True
    with running(PolarH10(address=polar.address)) as rig:
        eventually(lambda: rig.chunks)
    assert (polar.has_key, bluez.calls.count("RemoveDevice")) == (True, 1)


def test_a_strap_that_refuses_to_pair_gives_the_remedy(polar):
    polar.refuses_pairing = True
    assert "refuses to pair. Remove it from any phone" in why_not(PolarH10(address=polar.address))


def test_the_agent_registers_again_with_a_bluez_that_has_forgotten_it(bluez, polar):
    other = bluez.add(firmware.Strap())
    with running(PolarH10(address=polar.address), HeartRate(address=other.address)) as rig:
        eventually(lambda: all(each["state"] == "streaming" for each in rig.status()))
        bluez.agents, bluez.default_agent, polar.paired = {}, None, False
        bluez.drop(polar)
        eventually(lambda: polar.paired)
    assert not other.paired


def test_a_bluez_that_crashes_is_named_and_the_strap_is_not_blamed(bluez):
    with running(HeartRate(address=bluez.add(firmware.Strap()).address)) as rig:
        eventually(lambda: rig.chunks)
        bluez.quit()
        assert eventually(lambda: rig.alerts)[0].detail.startswith("BlueZ has stopped")


def test_a_battery_read_that_hangs_holds_no_sample_up(bluez, monkeypatch):
    monkeypatch.setattr("cogrig.sensors.links.ble.CALL_S", 100)
    strap = bluez.add(firmware.PolarH10())
    strap.holds_reads = True
    with running(PolarH10(address=strap.address)) as rig:
        eventually(lambda: strap.reads)
        eventually(lambda: state(rig)["samples"] > 200, timeout=30)
        assert (state(rig)["battery"], rig.alerts) == (None, [])


@pytest.mark.parametrize(
    ("switch", "adapter", "said"),
    [
        ({"soft": 1}, "", "blocked by rfkill. Run `sudo rfkill unblock bluetooth`"),
        ({"soft": 1, "hard": 1}, "hci0", "blocked by a hardware switch"),
        ({"soft": 1, "name": "hci1"}, "hci0", "adapter is off"),
        ({"soft": 1, "type": "wlan"}, "", "adapter is off"),
    ],
)
def test_a_blocked_radio_is_told_from_one_that_is_off(bluez, switches, switch, adapter, said):
    bluez.adapters["hci0"] = False
    write(switches / "rfkill0", {"type": "bluetooth", "name": "hci0", "soft": 0, "hard": 0} | switch)
    place = {"adapter": adapter}
    for device in (
        HeartRate(address="a", **place),
        Bitalino(rfcomm="20:16:04:12:01:23", sites=("EDA",), **place),
    ):
        assert said in why_not(device)


@pytest.fixture
def classic(bluez, monkeypatch):
    """A Unix socket in place of RFCOMM. It is named by the bytes of `sockaddr_rc`, which start with a 0."""
    unique = os.urandom(4)
    device = SimpleNamespace(firmware=firmware.Bitalino(), failures=[], options=[], sources=[])
    device.address = ":".join(f"{byte:02X}" for byte in (0x20, *unique, 0))

    class Socket(socket.socket):
        def __init__(self, *kind):
            assert kind == (socket.AF_UNIX, socket.SOCK_STREAM, 3)
            super().__init__(socket.AF_UNIX)

        def setsockopt(self, *option):
            device.options.append(option)

        def getsockopt(self, *option):
            return device.failures.pop(0) if device.failures else super().getsockopt(*option)

    def with_address(call, link, address, channel, real=rfcomm._with_address):
        device.sources.append(address) if call == "bind" else real(call, link, address, channel)

    monkeypatch.setattr(rfcomm, "_AF_BLUETOOTH", socket.AF_UNIX)
    monkeypatch.setattr(rfcomm, "socket", SimpleNamespace(**vars(socket) | {"socket": Socket}))
    monkeypatch.setattr(rfcomm, "_with_address", with_address)
    with socket.socket(socket.AF_UNIX) as device.server:
        # The address with its low byte first, the channel, and a byte of padding.
        device.server.bind(b"\0" + unique[::-1] + b"\x20" + b"\x01" + b"\0")
        device.server.listen()
        device.server.settimeout(60)
        yield device


def serve(device, until):
    with device.server.accept()[0] as link:
        device.firmware.power_on()

        def step():
            asked = select.select([link], [], [], 0)[0]
            replies = [
                r for byte in (link.recv(99) if asked else b"") for r in device.firmware.take(bytes([byte]))
            ]
            link.sendall(b"".join(data for _, data in replies + device.firmware.due()))
            return until()

        eventually(step)


def test_a_classic_device_streams_by_address_gets_its_pin_and_is_connected_again(bluez, classic):
    bluez.adapters["hci1"] = True
    path = f"/org/bluez/hci1/dev_{classic.address.replace(':', '_')}"
    pins = []
    with running(Bitalino(rfcomm=classic.address.lower(), adapter="hci1", sites=("EDA",), rate=100)) as rig:
        serve(classic, lambda: rig.chunks and not pins.append(bluez.ask_agent("RequestPinCode", path)))
        serve(classic, lambda: len(rig.alerts) == 2)
    assert rig.chunks[0].samples == pytest.approx(5, abs=0.1)
    assert [each.reason for each in rig.alerts[:2]] == ["disconnected", "resumed"]
    assert (pins, set(classic.sources), classic.options) == ([["1234"]], {"B8:27:EB:00:00:01"}, [])


@pytest.mark.parametrize(
    ("failures", "said"),
    [
        ([errno.EHOSTDOWN], "not_found: .* not in reach"),
        ([errno.EBUSY], "busy: .*rfcomm release"),
        ([errno.EAFNOSUPPORT], "no_adapter: .*modprobe rfcomm"),
        ([errno.ECONNREFUSED, errno.EACCES], "no_answer: .*Check its pin"),
    ],
)
def test_a_classic_device_that_refuses_is_asked_to_pair_and_each_failure_has_a_remedy(
    classic, failures, said
):
    classic.failures = list(failures)
    assert re.match(said, why_not(Bitalino(rfcomm=classic.address, sites=("EDA",))))
    # SOL_BLUETOOTH, BT_SECURITY and BT_SECURITY_MEDIUM, from BlueZ's bluetooth.h.
    assert classic.options == [(274, 4, b"\x02\x00")] * (len(failures) - 1)


def test_an_earpiece_is_found_paired_and_connected_again_between_the_sensors_turns(bluez, monkeypatch):
    monkeypatch.setattr(earpiece, "CHECK_EVERY_S", 0.05)
    strap, ear = bluez.add(firmware.Strap()), bluez.add(firmware.Strap())
    ear.is_known = False
    with running(HeartRate(address=strap.address), earpiece=ear.address):
        eventually(lambda: ear.paired and ear.connected and strap.connected)
        connects = bluez.calls.count("Connect")
        bluez.drop(ear)
        eventually(lambda: bluez.calls.count("Connect") > connects and ear.connected)
    assert (bluez.overlaps, bluez.calls.count("Pair")) == (0, 1)
