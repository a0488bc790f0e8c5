"""Every key that the release took in rig.toml is still taken."""

import json
import re
import tomllib

import pytest

pytestmark = pytest.mark.slow

LIST_KEYS = """
import json, msgspec
from cogrig.config import BudgetRule, Config, DEVICES, METHODS

def defaults(shape):
    return {each.name: each.default for each in msgspec.structs.fields(shape)}

top = {key: None if value is msgspec.NODEFAULT else value for key, value in defaults(Config).items()}
top["budgets"] = {name: defaults(BudgetRule) for name in METHODS}
devices = {name: defaults(shape) for name, shape in DEVICES.items()}
print(msgspec.json.encode([top, devices]).decode())
"""
# The keys come from the release. These are values for those whose default is empty or cannot be written.
VALUES = {
    "node": "rig",
    "broker": "mqtts://127.0.0.1",
    "wearer": "ann",
    "data_dir": "node",
    "mains": 60,
    "estimators": ["workload", "drop"],
    "buzzer_pin": 18,
    "led_pin": 23,
    "button_pin": 24,
    "priority": 1,
    "budget_ms": 250.5,
    "name": "left",
    "port": "no-such-port",
    "baud": 9600,
    "address": "C0:00:00:00:00:03",
    "adapter": "hci1",
    "dongle": True,
    "headset": "1A2B",
}
SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "", "ECG", "P3", "P4", "O1", "O2", "F7", "F8", "T7", "VEOG"]
DEVICE_VALUES = {
    "cyton": {"sites": SITES[:8]},
    "cyton_daisy": {"sites": SITES},
    "bitalino": {"sites": ["ECG", "EDA"]},
    "pod": {"sites": ["Fp1", "ECG", "EDA"]},
    "actiview": {"rate": 2048, "channels": 8, "sites": SITES[:8], "reference": [1, 2]},
}
OTHER_SPELLINGS = """
NODE = "rig"
Estimators = "workload"
[Overload]
Raise_After_S = 4
[[SENSOR]]
Device = "Muse-Athena"
Address = "Muse-1234"
[[SENSOR]]
device = "thinkgear"
port = "no-such-port"
sites = "Fpz"
"""


def filled(defaults, values):
    return {
        key: filled(default, values) if isinstance(default, dict) else default or values.get(key, default)
        for key, default in defaults.items()
    }


def toml(table):
    def value(each):
        assert each is not None, "a key has no value"
        if isinstance(each, dict):
            return f"{{ {', '.join(f'{key} = {value(item)}' for key, item in each.items())} }}"
        return json.dumps(each)

    return "".join(f"{key} = {value(each)}\n" for key, each in table.items())


def loading(path):
    """A command that reads the config, and opens no sensor, pin or broker."""
    (data_dir := path.parent / "node").mkdir(exist_ok=True)
    (data_dir / "outbox.sqlite").touch()
    return ("cogrig", "forget", "--all", "--config", path, "--data-dir", data_dir)


def assert_both_accept(release, current, folder, texts):
    paths = [folder / f"{name}.toml" for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_text(text)
    for version in (release, current):
        assert version.run_all(map(loading, paths)).count("\n") >= len(paths) > 0


@pytest.fixture(scope="module")
def released_keys(release):
    return json.loads(release.python(LIST_KEYS))


def test_every_released_key_and_table_is_accepted(release, current, released_keys, simulated, tmp_path):
    (enrolled := tmp_path / "enrolled").mkdir()
    enroll = ("enroll", "rig", "--broker", VALUES["broker"], "--data-dir", enrolled, "-o", enrolled / "rig")
    release.run("cogrig-host", *enroll)
    values = VALUES | tomllib.loads((enrolled / "rig").read_text())
    values |= {
        "senders": {"dispatch": values["host_key"]},
        "calibration": [str(simulated / "workload.cogcal")],
        "baseline": [str(simulated / "rest.edf")],
    }
    assert_both_accept(release, current, tmp_path, {"rig": toml(filled(released_keys[0], values))})


def test_every_released_key_of_every_device_is_accepted(release, current, released_keys, tmp_path):
    texts = {}
    for device, defaults in released_keys[1].items():
        table = {"device": device} | filled(defaults, VALUES | DEVICE_VALUES.get(device, {}))
        # A serial device has a port or an address, and never both.
        for left_out in ("port", "address") if {"port", "address"} <= table.keys() else ("",):
            kept = {key: value for key, value in table.items() if key != left_out}
            texts[f"{device}-{left_out}"] = f"[[sensor]]\n{toml(kept)}"
    assert_both_accept(release, current, tmp_path, texts)


def test_the_released_examples_and_other_spellings_are_accepted(release, current, tmp_path):
    texts = {path.stem: path.read_text() for path in (release.tree / "examples").glob("*.toml")}
    for page in ("config", "sensors"):
        texts[page] = re.findall(r"(?s)```toml\n(.*?)```", (release.tree / f"docs/{page}.md").read_text())[0]
    assert_both_accept(release, current, tmp_path, texts | {"spellings": OTHER_SPELLINGS})


@pytest.mark.parametrize("table", ["", "[[sensor]]\ndevice = 'simulated'\n"], ids=["top", "sensor"])
@pytest.mark.usefixtures("release")
def test_the_command_that_these_tests_use_refuses_an_unknown_key(refuses, tmp_path, table):
    (path := tmp_path / "rig.toml").write_text(f"{table}unheard_of = 1\n")
    assert "unheard_of" in refuses(*loading(path))
