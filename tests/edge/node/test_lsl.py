"""Real liblsl and the real commands, in a network namespace that has only loopback."""

import json
import signal
import sys
import time
import tomllib

import numpy as np
import pytest
import pyxdf

import cogrig
from tests.conftest import lacking
from tests.hardware.running import write_config
from tests.lsl_network import LslNetwork

pytestmark = pytest.mark.slow

AMP = {"name": "Amp", "type": "EEG", "rate": 250}


@pytest.fixture
def network(tmp_path, program):
    with LslNetwork(tmp_path, program) as network:
        if network.problem:
            lacking(f"needs a network namespace to confine LSL: {network.problem}")
        yield network


def eeg(*labels, unit="microvolts"):
    return [(label, "EEG", unit) for label in labels]


def run(network, *sensors, flags=()):
    config = write_config(network.folder, *({"device": "lsl", **each} for each in sensors))
    return network.cogrig("run", "--config", config, "--node", "n", "--data-dir", network.folder / "data", *flags)


def test_streams_and_markers_are_recorded_in_cogrigs_units_at_their_corrected_times(network):
    channels = [*eeg("EEG Fp1", "O2", "Right AUX", unit="volts"), ("TRG", "", "")]
    amp = network.peer("send", clock_ahead=500, **AMP, channels=channels, scale=1e-6)
    network.peer("send", name="Chest", type="ECG", rate=125, format="int16", epoch=1.7e9)
    words = network.peer("send", clock_ahead=9000, name="Task", type="Markers", format="string")
    codes = network.peer("send", name="Codes", type="Markers", format="int32")
    rig = run(network, {"type": "eeg"}, {"name": "Chest", "unit": "0.5 mV"}, {"name": "Task"}, {"name": "Codes"})
    rig.wait_for("marker: 7", 2)
    # Both are a quarter of a second after a trigger, which begins each whole second of the amplifier.
    moment = amp.began - 500 + int(time.monotonic() - amp.began + 500) + 0.25
    words.tell("Größe <1>", moment + 9000)
    codes.tell(42, moment)
    rig.wait_for("marker: Größe <1>")
    rig.wait_for("marker: 42")
    rig.wait_for("marker: 7", 4)
    assert rig.stop() == 0
    assert "'Right AUX'" in rig.wait_for("left out")

    recording = cogrig.read(network.folder / "data/raw")
    assert [(s.kind, s.rate, s.channels) for s in recording.streams] == [
        ("eeg", 250, ("Fp1", "O2")),
        ("ecg", 125, ("ECG 1",)),
    ]
    marks = {text: t for t, text in markers_of(recording)}
    assert marks["42"] == pytest.approx(marks["Größe <1>"], abs=0.005)
    assert (marks["42"] - marks["7"]) % 1 == pytest.approx(0.25, abs=0.005)
    samples = samples_of(recording, "eeg")
    start = round(next(t for t, text in markers_of(recording) if text == "7") * 250)
    sine = np.outer([10, 20], np.sin(2 * np.pi * np.arange(250) / 25))
    assert any(np.allclose(samples[:, at : at + 250], sine, atol=1e-3) for at in (start - 1, start, start + 1))
    assert np.nanmax(samples_of(recording, "ecg")) == 5000


@pytest.mark.parametrize("source_id", ["", "serial-1"])
def test_a_stream_may_come_late_restart_and_change_its_shape(network, source_id):
    rig = run(network, {"type": "EEG"})
    assert "No LSL stream has type 'EEG'" in rig.wait_for("sensor_lost raised")
    for times, labels in enumerate([("Fp1", "TRG"), ("Fp1", "TRG"), ("Fp1", "Cz", "TRG")], 1):
        amp = network.peer("send", **AMP, channels=eeg(*labels), source_id=source_id)
        rig.wait_for("sensor_lost cleared", times)
        rig.wait_for("marker: 7", sum("marker: 7" in line for line in rig.lines) + 1)
        amp.kill()
        rig.wait_for("sensor_lost raised (disconnected)", times)
    assert rig.stop() == 0
    assert sum("a new run starts" in line for line in rig.lines) == 2
    shapes = {cogrig.read(each).streams[0].channels for each in raw_files(network) if has_eeg(each)}
    assert shapes == {("Fp1",), ("Fp1", "Cz")}
