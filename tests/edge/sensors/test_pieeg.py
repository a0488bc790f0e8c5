"""The real reader process, with its calls to the kernel answered by tests/hardware/ads1299.c."""

import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cogrig.sensors.devices.pieeg import PiEeg
from tests.hardware import wire
from tests.hardware.running import running
from tests.mqtt import eventually


@pytest.fixture(scope="module")
def library(program, tmp_path_factory):
    built, source = (
        tmp_path_factory.mktemp("c") / "ads1299.so",
        Path(__file__).parents[2] / "hardware/ads1299.c",
    )
    subprocess.run([program("gcc"), "-shared", "-fPIC", "-pthread", "-o", built, source], check=True)
    return built


@pytest.fixture
def board(library, tmp_path, monkeypatch):
    """The folder of a Pi 5 whose header is on its second chip. Input i of sample n reads 1000 i - n."""
    for name, text in {"spidev0.0": "", "gpiochip0": "gpio-brcmstb", "gpiochip4": "pinctrl-rp1"}.items():
        (tmp_path / name).write_text(text)
    samples = (wire.triples(1000 * np.arange(8) - n, "big") for n in range(500))
    (tmp_path / "samples").write_bytes(b"".join(samples))
    monkeypatch.setenv("ADS1299", str(tmp_path))
    monkeypatch.setenv("LD_PRELOAD", str(library))
    return tmp_path


def test_the_data_sheets_codes_span_the_reference_over_the_gain_and_a_bad_status_is_a_gap():
    codes = bytes.fromhex("7FFFFF 000001 000000 FFFFFF 800000").ljust(24, b"\0")
    stream = [bytes([n, 0, 0, 0, status, 0, 8]) + codes for n, status in ((1, 0xC0), (2, 0xFF), (3, 0xC0))]
    numbers, values = wire.decoded(PiEeg(sites=["F3", "F4", "C3", "C4", "Cz"], gain=24), stream)
    assert (numbers, values[:, 0]) == (
        [1, 3],
        pytest.approx([187_500, 0.02235, 0, -0.02235, -187_500], rel=1e-3),
    )


def test_the_board_is_set_up_read_and_stopped_and_late_reads_count_as_lost(board):
    with running(PiEeg(port=str(board / "spidev0.0"), sites=["Cz", "", "Pz", "ECG"], gain=12)) as rig:
        eventually(lambda: rig.status()[0]["samples"] > 250 and rig.status()[0]["lost_samples"])
    registers = (board / "registers").read_bytes()
    assert (registers[1:13].hex(" "), registers[0x15]) == ("96 d4 fe 00 50 81 50 50 81 81 81 81", 0x20)
    eeg = [np.rint(chunk.samples / 0.0447035) for chunk in rig.chunks if chunk.stream == "pieeg eeg"]
    cz, pz = np.hstack(eeg)
    assert (set(pz - cz), np.median(np.diff(cz))) == ({2000}, -1)
    assert ((board / "stopped").exists(), rig.alerts) == (True, [])


@pytest.mark.parametrize(
    ("spoil", "reason", "remedy"),
    [
        (lambda board: (board / "spidev0.0").unlink(), "not_found", "do_spi"),
        (lambda board: (board / "gpiochip4").unlink(), "not_found", "no Raspberry Pi header"),
        (lambda board: (board / "busy").touch(), "busy", "GPIO 26 is in use"),
        (lambda board: (board / "absent").touch(), "no_answer", "reseat the board"),
    ],
)
def test_a_board_that_does_not_start_says_why(board, spoil, reason, remedy):
    spoil(board)
    with running(PiEeg(port=str(board / "spidev0.0"), sites=["Cz"])) as rig:
        [alert] = eventually(lambda: rig.alerts)
    assert (alert.reason, remedy in alert.detail) == (reason, True)


@pytest.mark.slow
def test_scan_finds_it_on_a_named_port_and_a_killed_node_leaves_it_stopped(board, succeeds, launch):
    text = succeeds("cogrig", "scan", "--port", board / "spidev0.0")
    assert [each["device"] for each in tomllib.loads(text)["sensor"]] == ["pieeg"]
    (board / "rig.toml").write_text(text)
    (board / "stopped").unlink()
    process = launch("cogrig", "check", "--json", "--duration", 60)
    next(line for line in process.stdout if "streaming" in line)
    process.kill()
    eventually((board / "stopped").exists)
