import pytest

from cogrig.node.health import Health
from tests.hardware.sysfs import write


@pytest.fixture(autouse=True)
def tools(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


ZONE, MONITOR = "class/thermal/thermal_zone0", "class/hwmon/hwmon1"


def test_a_pi_s_temperature_and_present_throttling_are_read(tmp_path):
    def firmware_says(word):
        write(tmp_path, {"bin/vcgencmd": f'#!/bin/sh\n[ "$1" = get_throttled ] && echo throttled={word}\n'})
        (tmp_path / "bin/vcgencmd").chmod(0o755)

    write(tmp_path, {f"{ZONE}/type": "cpu-thermal\n", f"{ZONE}/temp": "81234\n"})
    firmware_says("0x50005")
    health = Health(tmp_path)
    assert (health.cpu.temperature_c, health.cpu.throttling) == (81.2, ("undervoltage", "throttled"))
    firmware_says("0x50000")
    health.look()
    assert health.cpu.throttling == ()
    assert health.cpu.percent > 0


@pytest.mark.parametrize(
    ("alarm", "millidegrees", "flags"),
    [
        (0, 79_900, ()),
        (1, 50_000, ("undervoltage",)),
        (0, 80_000, ("frequency_capped",)),
        (0, 85_000, ("frequency_capped", "throttled")),
    ],
)
def test_without_vcgencmd_throttling_comes_from_hwmon_and_the_temperature(
    tmp_path, alarm, millidegrees, flags
):
    write(tmp_path, {f"{ZONE}/type": "cpu-thermal\n", f"{ZONE}/temp": f"{millidegrees}\n"})
    write(tmp_path, {f"{MONITOR}/name": "rpi_volt\n", f"{MONITOR}/in0_lcrit_alarm": f"{alarm}\n"})
    # To read this one puts a warning in the kernel's log.
    write(tmp_path, {"devices/platform/soc/soc:firmware/get_throttled": "8\n"})
    assert Health(tmp_path).cpu.throttling == flags


def test_what_a_machine_does_not_offer_is_unknown(tmp_path):
    zones = {
        "thermal_zone0/type": "iwlwifi_1",
        "thermal_zone0/temp": "30000",
        "thermal_zone1/type": "cpu-thermal",
    }
    write(tmp_path / "class/thermal", zones)
    assert (Health(tmp_path).cpu.temperature_c, Health(tmp_path).cpu.throttling) == (None, None)
