"""Exports, opened by MNE, edfio and the csv module."""

import csv
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest

from cogrig.calibration.bundle import load_calibration
from cogrig.core.signals import Chunk, Stream
from cogrig.recordings import open_recording, open_together
from cogrig.recordings.decoded import DecodedRecording
from cogrig_host.export.edf import write_signal
from tests import rigs

START = datetime(2026, 12, 1, 12, 0, 5, tzinfo=UTC)


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


@pytest.mark.slow
def test_a_real_recording_comes_back_through_node_and_host_with_the_values_that_mne_reads(
    fleet, data, succeeds
):
    original = data / "eegmat/Subject00_2.edf"
    fleet.serve().start(source=open_together([original]), speed=0, rest=False).wait()
    paths = succeeds("cogrig-host", "export", "-o", fleet.folder / "out").split()
    assert [path.rpartition("_")[2] for path in paths] == ["results.csv", "500Hz.bdf"]
    ours, theirs = read(paths[1]), read(original)
    assert ours.info["sfreq"] == 500
    for name, label in {"Fp1": "EEG Fp1", "T7": "EEG T3", "Pz": "EEG Pz", "ECG": "ECG ECG"}.items():
        np.testing.assert_allclose(ours.get_data(name), theirs.get_data(label), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("suffix", "steps"), [("bdf", 2**24), ("edf", 2**16)])
@pytest.mark.parametrize("rate", [250, 51.2, 128.0021])
def test_values_gaps_and_markers_open_in_mne_and_edfio(tmp_path, suffix, steps, rate):
    streams = [Stream("cap", "eeg", rate, ("C3", "C4", "Cz")), Stream("imu", "acceleration", rate, ("x",))]
    means, spreads = np.array([[0, -48_000, 7, 1], [30, 30, 0, 1]])[:, :, None]
    samples = np.random.default_rng(0).normal(means, spreads, (4, round(130 * rate)))
    recording, gap = DecodedRecording(tmp_path, "test", streams), slice(round(59 * rate), round(62 * rate))
    for first, end in ((0, gap.start), (gap.stop, None)):
        recording.add(Chunk("cap", first / rate, samples[:3, first:end]))
        recording.add(Chunk("imu", first / rate, samples[3:, first:end]))
    recording.annotate(100.5, "café\x14+9\0")
    write_signal(path := tmp_path / f"a.{suffix}", recording, streams, START, "Zoë Q")
    raw, there = read(path), np.ones(samples.shape[1], bool)
    there[gap] = False
    assert (raw.ch_names, raw.info["meas_date"]) == (["C3", "C4", "Cz", "ACC x"], START)
    assert raw.info["sfreq"] == pytest.approx(rate, rel=1e-6)
    other = (edfio.read_bdf if suffix == "bdf" else edfio.read_edf)(path)
    for values in (raw.get_data() * [[1e6], [1e6], [1e6], [1]], np.array([s.data for s in other.signals])):
        error = np.abs(values[:, : len(there)] - samples)[:, there].max(axis=1)
        assert (error <= np.maximum(np.ptp(samples, axis=1), 1) / steps * 0.51).all()
    notes = [(round(a["onset"], 1), round(a["duration"], 1), a["description"]) for a in raw.annotations]
    assert notes[:2] == [(59, 3, "BAD_gap"), (100.5, 0, "café?+9?")]
    assert [(s.kind, len(s.channels)) for s in open_recording(path).streams] == [
        ("eeg", 3),
        ("acceleration", 1),
    ]


@pytest.mark.slow
def test_results_are_a_table_in_which_text_is_no_formula(fleet, succeeds, refuses):
    subscriber = fleet.serve().mosquitto.subscribe()
    fleet.outing(fleet.config(wearer='=HYPERLINK("x"), é'))
    subscriber.offline()
    (path,) = succeeds("cogrig-host", "export", "-o", "out", "--format", "csv", "--run", "last").split()
    with (fleet.folder / path).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    sent = sorted(subscriber.messages(), key=lambda m: m["seq"])
    assert [(int(r["seq"]), r["type"], float(r["t"])) for r in rows] == [
        (m["seq"], m["type"], m["t"]) for m in sent
    ]
    assert [float(r["phasic_us"]) for r in rows if r["phasic_us"]] == [
        m["phasic_us"] for m in sent if m.get("phasic_us") is not None
    ]
    assert {r["wearer"] for r in rows} == {'\'=HYPERLINK("x"), é'}
    assert "no data of the wearer" in refuses("cogrig-host", "export", "-o", "out", "--wearer", "bob")


@pytest.mark.slow
def test_the_host_trains_on_what_it_fetched(fleet, succeeds):
    source = rigs.OneAfterAnother(rigs.resting(64), rigs.working(22))
    fleet.serve().start(source=source, speed=0, rest=False).wait()
    raw = fleet.runs()[0].raw
    (fleet.folder / "m.csv").write_text(f"file,label,start,end\n{raw},low,0,64\n{raw},high,64,86\n")
    succeeds("cogrig-host", "train", "m.csv", "-o", "a.cogcal", "--jobs", 1)
    calibration = load_calibration(fleet.folder / "a.cogcal")
    assert calibration.vectors.keys() == calibration.models.keys()
    for source, state in ((rigs.working(seed=7), "high"), (rigs.resting(seed=8), "low")):
        assert rigs.readings(source, rigs.resting(), calibration)[-1].state == state
