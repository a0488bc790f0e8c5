"""Real liblsl and the real commands, in a network namespace that has only loopback."""

import json
import time
import tomllib

import numpy as np
import pytest
import pyxdf

import cogrig
from tests import rigs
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
    return network.cogrig(
        "run", "--config", config, "--node", "n", "--data-dir", network.folder / "data", *flags
    )


def test_streams_and_markers_are_recorded_in_cogrigs_units_at_their_corrected_times(network):
    channels = [*eeg("EEG Fp1", "O2", "Right AUX", unit="volts"), ("TRG", "", "")]
    amp = network.peer("send", clock_ahead=500, **AMP, channels=channels, scale=1e-6)
    network.peer("send", name="Chest", type="ECG", rate=125, format="int16", epoch=1.7e9)
    words = network.peer("send", clock_ahead=9000, name="Task", type="Markers", format="string")
    rig = run(
        network, {"type": "eeg"}, {"name": "Chest", "unit": "0.5 mV"}, {"name": "Task"}, {"name": "Codes"}
    )
    rig.wait_for("sensor_lost raised")
    codes = network.peer("send", name="Codes", type="Markers", format="int32")
    rig.wait_for("sensor_lost cleared")
    rig.wait_for("marker: 7", 2)
    # Both are a quarter of a second after a trigger, which begins each whole second of the amplifier.
    moment = amp.began - 500 + int(time.monotonic() - amp.began + 500) + 0.25
    words.tell("Größe <1>", moment + 9000)
    codes.tell(42, moment)
    rig.wait_for("marker: Größe <1>")
    rig.wait_for("marker: 42")
    rig.wait_for("marker: 7", 5)
    assert rig.stop() == 0
    assert not [line for line in rig.lines if "a new run" in line]
    assert "'Right AUX'" in rig.wait_for("left out")

    recording = cogrig.read(min((network.folder / "data/raw").iterdir()))
    assert [(s.kind, s.rate, s.channels) for s in recording.streams] == [
        ("eeg", 250, ("Fp1", "O2")),
        ("ecg", 125, ("ECG 1",)),
    ]
    marks = {each.text: each.t for each in recording.annotations}
    assert marks["42"] == pytest.approx(marks["Größe <1>"], abs=0.005)
    assert (marks["42"] - marks["7"]) % 1 == pytest.approx(0.25, abs=0.005)
    samples = recording.samples("eeg")
    start = round([each.t for each in recording.annotations if each.text == "7"][1] * 250)
    sine = np.outer([10, 20], np.sin(2 * np.pi * np.arange(250) / 25))
    assert any(
        np.allclose(samples[:, at : at + 250], sine, atol=1e-3) for at in (start - 1, start, start + 1)
    )
    assert np.nanmax(recording.samples("ecg")) == 5000


def test_a_stream_may_come_late_restart_and_change_its_shape(network):
    rig = run(network, {"type": "EEG"})
    assert "No LSL stream has type 'EEG'" in rig.wait_for("sensor_lost raised")
    starts = [("", ["Fp1"]), ("", ["Fp1"]), ("serial-1", ["Fp1", "Cz"])]
    for times, (source_id, labels) in enumerate(starts, 1):
        amp = network.peer("send", **AMP, channels=eeg(*labels, "TRG"), source_id=source_id)
        rig.wait_for("sensor_lost cleared", times)
        rig.wait_for("marker: 7", sum("marker: 7" in line for line in rig.lines) + 1)
        amp.kill()
        rig.wait_for("sensor_lost raised (disconnected)", times)
    assert rig.stop() == 0
    assert sum("a new run starts" in line for line in rig.lines) == 2
    recorded = sorted((network.folder / "data/raw").iterdir())[-2:]
    assert [cogrig.read(each).streams[0].channels for each in recorded] == [("Fp1",), ("Fp1", "Cz")]


def test_a_replay_is_published_as_pyxdf_and_cogrig_read_it(network):
    rigs.write_edf(network.folder / "task.edf", rigs.working(55))
    rig = network.cogrig("run", "--replay", network.folder / "task.edf", "--node", "n", "--lsl", "--speed", 2)
    names = [f"cogrig-n-{key}" for key in ("raw-eeg", "workload", "heart", "readings")]
    recorder = network.peer(
        "record", path=str(network.folder / "lab.xdf"), names=names, least=[750, 20, 2, 8]
    )
    assert recorder.process.wait(60) == 0
    assert rig.stop() == 0
    assert not [line for line in rig.lines if ".cpp" in line]

    streams, _ = pyxdf.load_xdf(network.folder / "lab.xdf", dejitter_timestamps=False)
    raw, workload, heart, readings = streams
    played = cogrig.read(network.folder / "task.edf")
    rate, labels = played.streams[0].rate, played.streams[0].channels
    described = raw["info"]["desc"][0]["channels"][0]["channel"]
    assert [(c["label"], c["unit"], c["type"]) for c in described] == [
        ([n], ["microvolts"], ["EEG"]) for n in labels
    ]
    assert (raw["info"]["type"], raw["info"]["source_id"]) == (["EEG"], ["cogrig:n:raw-eeg"])
    assert [float(each["info"]["nominal_srate"][0]) for each in streams] == [rate, 10, 1, 0]
    assert np.diff(raw["time_stamps"]) == pytest.approx(1 / rate / 2, abs=1e-7)
    assert recorder.began - 30 < raw["time_stamps"][0] < raw["time_stamps"][-1] < time.monotonic()
    # A reading has both clocks, and so tells which of the file's samples the first one must be.
    messages = [json.loads(text) for (text,) in readings["time_series"]]
    zero = readings["time_stamps"][0] - messages[0]["t"] / 2
    first = round((raw["time_stamps"][0] - zero) * 2 * rate)
    expected = played.samples("eeg")[:, first : first + len(raw["time_series"])]
    np.testing.assert_allclose(raw["time_series"].T, expected, atol=1e-3)
    # The baseline is still being taken.
    assert np.isnan(workload["time_series"]).all()
    assert {each["state"] for each in messages if each["type"] == "workload"} == {None}
    assert heart["info"]["desc"][0]["channels"][0]["channel"][0]["label"] == ["bpm"]
    again = cogrig.read(network.folder / "lab.xdf")
    assert again.streams[0].channels == labels


def test_a_rig_passes_a_stream_on_at_its_own_times_and_never_reads_its_own_outlets(network):
    amp = network.peer("send", **AMP, channels=eeg("Fp1", "TRG"))
    sensors = {"type": "EEG"}, {"type": "Markers"}, {"name": "cogrig-n-raw-eeg"}
    rig = run(network, *sensors, flags=["--lsl"])
    names = [f"cogrig-n-{key}" for key in ("raw-eeg", "markers", "alerts")]
    recorder = network.peer(
        "record", path=str(network.folder / "lab.xdf"), names=names, last="sensor_lost raised: EEG"
    )
    rig.wait_for("marker: 7", sum("marker: 7" in line for line in rig.lines) + 3)
    found = network.cogrig("scan", "--lsl", "--duration", 1)
    assert found.finish() == 0
    amp.kill()
    assert recorder.process.wait(60) == 0
    assert rig.stop() == 0

    assert not [line for line in rig.lines if "sensor_lost cleared" in line or "a new run" in line]
    raw, markers, alerts = pyxdf.load_xdf(network.folder / "lab.xdf", dejitter_timestamps=False)[0]
    sine = 10 * np.sin(2 * np.pi * 10 * (raw["time_stamps"] - amp.began))
    # 5 ms of this sine are up to 3.1 uV.
    assert np.nanmax(np.abs(raw["time_series"][:, 0] - sine)) < 3.1
    assert markers["time_series"][0] == ["7"]
    assert (markers["time_stamps"][0] - amp.began + 0.5) % 1 == pytest.approx(0.5, abs=0.005)
    assert ["sensor_lost raised: EEG"] in alerts["time_series"]
    assert {"device": "lsl", "stream_name": "Amp"} in tomllib.loads("\n".join(found.lines))["sensor"]


@pytest.mark.parametrize(
    ("fault", "remedy"), [("ImportError", "pip install pylsl"), ("RuntimeError", "--no-deps mne-lsl")]
)
def test_a_missing_library_is_one_line_with_the_remedy(refuses, tmp_path, fault, remedy):
    (tmp_path / "pylsl.py").write_text(f"raise {fault}('two\\nlines')")
    assert remedy in refuses(
        "cogrig", "run", "--config", write_config(tmp_path, {"device": "lsl", "type": "EEG"})
    )
