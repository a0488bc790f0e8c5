"""A real Home Assistant, logged in as an integrator to the host's Mosquitto, and a rig that is killed."""

from contextlib import ExitStack, closing

import pytest

from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.fleet.retire import retire
from tests.conftest import lacking
from tests.home_assistant.outside import PYTHON, HomeAssistant
from tests.host.broker.hosts import Host
from tests.mqtt import eventually


@pytest.mark.slow
def test_home_assistant_shows_a_rig_through_an_alert_a_kill_and_its_retirement(
    program, launch, files, tmp_path
):
    program("mosquitto")
    if not PYTHON.exists():
        lacking("needs Home Assistant; run `make home-assistant`")
    with ExitStack() as stack:
        host = Host(stack, tmp_path / "host", "mosquitto").serve()
        home = stack.enter_context(closing(HomeAssistant(tmp_path / "home", host.login("dash"))))
        (config := tmp_path / "rig.toml").touch(0o600)
        config.write_text(enroll_node(host.home, "zoë.1")[0] + "[overload]\nraise_after_s = 2\n")
        host.enroll("zoë.1")
        assert home.now["devices"] == []
        replay = ("--replay", files / "task.edf", "--baseline", files / "rest.edf")
        rig = launch("cogrig", "run", "--config", config, "--home-assistant", *replay)

        home.shows("binary_sensor.zoe_1_overload", "on")
        eventually(lambda: home.now["states"]["sensor.zoe_1_heart_rate"] != "unknown")
        now = home.shows("sensor.zoe_1_workload", "high")
        rig.kill()
        states = {key.partition("zoe_1_")[2]: value for key, value in now["states"].items()}
        assert 0.72 <= float(states.pop("score")) <= 1
        assert 60 < int(states.pop("heart_rate")) < 120
        assert states == {
            "workload": "high",
            "battery": "unknown",
            "overload": "on",
            "performance_drop": "unknown",
            **dict.fromkeys(("sensor_lost", "poor_signal", "battery_low", "storage_failed"), "off"),
            "falling_behind": states["falling_behind"],  # That is up to the machine.
        }
        assert now["attributes"]["binary_sensor.zoe_1_overload"]["reason"] == "load_high"
        assert now["attributes"]["sensor.zoe_1_workload"]["input"] == "replay"
        assert now["devices"] == ["zoë.1"]
        assert eventually(lambda: home.now["faults"]) == {
            "homeassistant/device/cogrig/-7a6fc3ab2e31/config": []
        }

        eventually(lambda: set(home.now["states"].values()) == {"unavailable"}, 10)
        assert home.now["complaints"] == []
        retire(host.home, "zoë.1")
        eventually(lambda: not (home.now["devices"] or home.now["states"]))
