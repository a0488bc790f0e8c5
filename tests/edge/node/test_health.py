import pytest

from cogrig.node.health import Health


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize("soc", ["soc", "soc@107c000000"], ids=["pi4", "pi5"])
def test_a_pi_s_temperature_and_present_throttling_are_read(tmp_path, soc):
    word = f"devices/platform/{soc}/{soc}:firmware/get_throttled"
    zone = "class/thermal/thermal_zone0"
    write(tmp_path, {f"{zone}/type": "cpu-thermal\n", f"{zone}/temp": "81234\n", word: "50005\n"})
    health = Health(tmp_path)
    assert (health.cpu.temperature_c, health.cpu.throttling) == (81.2, ("undervoltage", "throttled"))
    write(tmp_path, {word: "50000\n"})
    health.look()
    assert health.cpu.throttling == ()
    assert health.cpu.percent > 0


def test_what_a_machine_does_not_offer_is_unknown(tmp_path):
    zones = {
        "thermal_zone0/type": "iwlwifi_1",
        "thermal_zone0/temp": "30000",
        "thermal_zone1/type": "cpu-thermal",
    }
    write(tmp_path / "class/thermal", zones)
    assert (Health(tmp_path).cpu.temperature_c, Health(tmp_path).cpu.throttling) == (None, None)
