"""Battery gauges behind a stand-in for the I2C ioctls, and made-up sysfs trees."""

import ctypes
import errno
import os
import random

import pytest

from cogrig.core.errors import CogrigError
from cogrig.node.systemd import power_switch
from cogrig.wearer import battery
from cogrig.wearer.cues import CuePolicy
from cogrig.wearer.power import Power
from cogrig.wearer.settings import PowerSettings
from tests.hardware.sysfs import write


class SmbusRequest(ctypes.Structure):
    """`i2c_smbus_ioctl_data` of linux/i2c-dev.h."""

    _fields_ = (
        ("read_write", ctypes.c_uint8),
        ("command", ctypes.c_uint8),
        ("size", ctypes.c_uint32),
        ("data", ctypes.c_void_p),
    )


@pytest.fixture
def chips(tmp_path, monkeypatch):
    """By address: each register's bytes in hex, as they go over the wire."""
    chips, selected = {}, []

    def ioctl(_, request, argument):
        if request == 0x0703:
            selected.append(argument)
            return
        asked = SmbusRequest.from_buffer_copy(argument)
        if selected[-1] not in chips:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        data = bytes.fromhex(chips[selected[-1]][asked.command])
        assert (request, asked.read_write, asked.size) == (0x0720, 1, {1: 2, 2: 3}[len(data)])
        ctypes.memmove(asked.data, data, len(data))

    (tmp_path / "i2c-1").touch()
    monkeypatch.setattr("fcntl.ioctl", ioctl)
    return chips


@pytest.mark.parametrize(
    ("hat", "address", "registers", "percent", "on_mains"),
    [
        # From a published i2cdump of a UPS-Lite: 3.62 V.
        ("max17040", 0x36, {2: "b520", 4: "230f"}, 35.06, None),
        ("max17040", 0x36, {2: "d200", 4: "6600"}, 100, None),
        ("pisugar3", 0x57, {0x22: "0e", 0x23: "d8", 0x2A: "3c", 2: "ec"}, 60, True),
        ("pisugar3", 0x57, {0x22: "0e", 0x23: "d8", 0x2A: "3c", 2: "6c"}, 60, False),
        # 7.4 V and 3.7 V in steps of 4 mV, above three bits of flags.
        ("waveshare_b", 0x42, {2: "39d2"}, 50, None),
        ("waveshare_c", 0x43, {2: "1cea"}, 50, None),
    ],
)
def test_each_hat_gives_its_charge(chips, tmp_path, hat, address, registers, percent, on_mains):
    chips[address] = registers
    assert battery.hat_charge(hat, tmp_path / "i2c-1") == (pytest.approx(percent, abs=0.01), on_mains)


@pytest.mark.parametrize(
    ("bus", "registers", "said"),
    [
        ("i2c-7", {}, "do_i2c"),
        ("i2c-1", {}, "Check that it is seated"),
        ("i2c-1", {0x36: {2: "0000", 4: "0000"}}, "impossible values"),
        ("i2c-1", {0x36: {2: "ffff", 4: "ffff"}}, "impossible values"),
    ],
)
def test_a_hat_that_is_absent_or_gives_nonsense_has_no_charge(chips, tmp_path, bus, registers, said):
    chips.update(registers)
    with pytest.raises(CogrigError, match=said):
        battery.hat_charge("max17040", tmp_path / bus)


@pytest.fixture
def outing(chips, tmp_path, monkeypatch):
    """Play a gauge's levels, with None for a failed read. Gives the alerts, and the switch-off's look."""
    monkeypatch.setenv("COGRIG_POWER_OFF_FILE", str(tmp_path / "power-off"))

    def play(levels, **settings):
        power, alerts = Power(tmp_path, PowerSettings("max17040", **settings), power_switch(), tmp_path), []
        for look, level in enumerate(levels):
            chips.clear()
            chips.update({} if level is None else {0x36: {2: "b000", 4: f"{round(level * 256):04x}"}})
            alerts += filter(None, [power.look(2.0 * look)])
            if (tmp_path / "power-off").exists():
                return alerts, look
        return alerts, None

    return play


def draining(start=20, looks=400):
    return [max(start - look / 20, 0) for look in range(looks)]


def test_a_draining_battery_is_announced_and_then_switches_the_rig_off(outing):
    alerts, off_at = outing(draining())
    assert [(each.reason, each.active) for each in alerts] == [("low", True), ("empty", True)]
    # 5 % is reached at look 300. The docs promise 30 s of readings, and 10 s of warning.
    assert (alerts[1].t, off_at) == (2 * 314, 319)
    policy = CuePolicy()
    policy.take(alerts[0])
    assert policy.next(alerts[1].t - 5).text == "Rig battery low."
    policy.take(alerts[1])
    assert policy.next(alerts[1].t).text == "Rig battery empty. Switching off."


@pytest.mark.parametrize(
    "levels",
    [
        [60] * 50 + [0] + [60] * 50,
        [60] * 50 + [0] * 14 + [60] * 50,
        [60] * 50 + [0] + [None] * 100,
        [0] * 200,
        [0] * 20 + [90] + [0] * 200,
        [look / 50 for look in range(200)],
        draining(looks=305) + [4.8 + look / 100 for look in range(100)],
        draining(looks=316) + [9] * 50,
    ],
    ids=["one zero", "28 s of zeros", "gauge lost", "stuck", "stuck but once", "flat", "plugged in", "late"],
)
def test_bad_readings_and_a_charging_cell_never_switch_it_off(outing, levels):
    assert outing(levels)[1] is None


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_failed_reads_do_not_keep_it_on_until_the_cell_is_dead(outing, seed):
    chance = random.Random(seed)
    levels = [None if chance.random() < 0.2 else abs(each + chance.gauss(0, 0.3)) for each in draining()]
    alerts, off_at = outing(levels)
    assert (300 < off_at < 370, [each.reason for each in alerts]) == (True, ["low", "empty"])


def test_it_stays_on_if_so_set_or_outside_the_service(outing, monkeypatch):
    assert outing(draining(looks=500), shutdown_percent=0)[1] is None
    monkeypatch.delenv("COGRIG_POWER_OFF_FILE")
    assert [each.reason for each in outing(draining(looks=500))[0]] == ["low"]


@pytest.mark.parametrize(
    ("more", "switches_off"),
    [
        ({"ups/status": "Discharging"}, True),
        ({"ups/status": "Charging"}, False),
        ({"ups/status": "Discharging", "ac/type": "Mains", "ac/online": 1}, False),
        ({"ups/status": "Discharging", "ups/present": 0}, False),
    ],
)
def test_a_kernel_drivers_battery_switches_it_off_only_while_it_discharges(tmp_path, more, switches_off):
    write(tmp_path / "power_supply", {"ups/type": "Battery", "ups/capacity": 2} | more)
    requests = []
    power = Power(tmp_path, switch_off=lambda: requests.append(True))
    for _ in range(30):
        power.look(0)
    assert bool(requests) == switches_off
