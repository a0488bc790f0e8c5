"""The real mpremote, against real MicroPython's REPL on a pty."""

import tomllib

import pytest

from cogrig.core.errors import CogrigError
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.node.config import load_config
from cogrig_firmware.deploy import copy_to_board
from cogrig_firmware.package import Target, workload_package
from cogrig_firmware.pod import build_pod
from tests.firmware_tools.pods import STAND_INS


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def export(tmp_path):
    for name, content in workload_package(shipped_calibration(), Target(200, ("Fp1", "O1"))).items():
        (tmp_path / "export" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "export" / name).write_bytes(content)
    return tmp_path / "export"


@pytest.fixture
def board(micropython, behind_pty, tmp_path):
    return lambda *lacks: behind_pty(
        ["node", STAND_INS / "repl.mjs", micropython, tmp_path / "flash", *lacks]
    )


@pytest.mark.slow
def test_deploy_copies_the_pod_and_an_export_and_prints_its_config(board, export, succeeds, tmp_path):
    running, options = board(), ("deploy", export, "--sites", "Fp1,ECG,O1", "--port", "tty")
    (tmp_path / "rig.toml").write_text(succeeds("cogrig-firmware", *options))
    assert running.wait() == 0
    succeeds("cogrig-firmware", *options, "-o", "meant")
    flash = contents(tmp_path / "flash")
    assert flash == contents(tmp_path / "meant")
    assert {"main.py", "cogrig_pod/settings.py", "cogrig_workload/constants.py"} <= flash.keys()
    (pod,) = load_config(tmp_path / "rig.toml").sensor
    assert [(s.kind, s.rate, s.channels) for s in pod.streams] == [
        ("eeg", 200, ("Fp1", "O1")),
        ("ecg", 200, ("ECG",)),
    ]


def test_a_board_without_ulab_is_refused_an_export(board, export, tmp_path):
    board("ulab")
    with pytest.raises(CogrigError, match="has no ulab"):
        copy_to_board(build_pod(export, (), None, "pico", "usb", ()).files, str(tmp_path / "tty"))


@pytest.mark.slow
@pytest.mark.parametrize(("minor", "warns"), [("25", True), ("26", False)])
def test_a_pico_without_the_hard_timer_is_told_to_upgrade(board, tmp_path, caplog, minor, warns):
    board("", minor)
    copy_to_board(build_pod(None, ["EDA"], None, "pico", "usb", ()).files, str(tmp_path / "tty"))
    assert ("has MicroPython 1.25" in caplog.text, "Flash 1.26" in caplog.text) == (warns, warns)


def test_a_missing_board_is_one_line(refuses, tmp_path):
    assert "name its --port" in refuses(
        "cogrig-firmware", "deploy", "--sites=EDA", "--port", tmp_path / "tty"
    )


def test_the_config_names_the_port_that_each_board_usually_has():
    tables = [build_pod(None, ["EDA"], None, name, "usb", ()).config("auto") for name in ("pico", "esp32")]
    ports = [tomllib.loads("\n".join(table))["sensor"][0]["port"] for table in tables]
    assert ports == ["/dev/ttyACM0", "/dev/ttyUSB0"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"folder": None, "sites": ()}, "inputs have no names"),
        ({"board": "uno"}, "Use --board pico or esp32"),
        ({"link": "wifi"}, "Use --link usb or ble"),
        ({"sites": ("Fp1", "O1", "ECG", "EDA")}, "4 names for 3 input"),
        ({"sites": ("Fp1", "EOG")}, "cannot record"),
        ({"sites": ("Fp1", "ECG")}, "Export with --rate 200 --channels Fp1"),
        ({"rate": 250}, "Export with --rate 250 --channels Fp1,O1"),
        ({"rate": 20}, "cannot be sampled at 20 Hz"),
        ({"scales": ["Fp1=1.65"]}, "two numbers"),
        ({"scales": ["Fp1=nan:1"]}, "two numbers"),
        ({"scales": ["Cz=1.65:20"]}, "not one of the sites"),
    ],
)
def test_a_pod_that_could_not_work_is_refused(export, given, said):
    usual = {"folder": export, "sites": (), "rate": None, "board": "pico", "link": "usb", "scales": ()}
    with pytest.raises(CogrigError, match=said):
        build_pod(**usual | given)


@pytest.mark.parametrize("change", [(b'"version":1', b'"version":2'), (b"{", b"[")])
def test_an_export_of_another_version_or_a_damaged_one_is_refused(export, change):
    (export / "export.json").write_bytes((export / "export.json").read_bytes().replace(*change))
    with pytest.raises(CogrigError, match="Export again"):
        build_pod(export, (), None, "pico", "usb", ())
