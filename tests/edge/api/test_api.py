import csv
import json
import sys
from datetime import UTC
from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import to_builtins

import cogrig
from tests import rigs
from tests.programs import output


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    return rigs.write_edf(folder / "task.edf", rigs.working(6)), rigs.write_edf(
        folder / "rest.edf", rigs.resting(21)
    )


@pytest.fixture(scope="module")
def readings(short):
    return cogrig.replay(str(short[0]), baseline=str(short[1]))


def test_importing_loads_no_other_library():
    code = (
        "import sys; known = set(sys.modules); import cogrig, cogrig_host; print(*set(sys.modules) - known)"
    )
    loaded = {name.partition(".")[0] for name in output(sys.executable, "-c", code).split()}
    assert loaded - sys.stdlib_module_names == {"cogrig", "cogrig_host"}


def test_every_public_name_has_a_docstring():
    assert all(getattr(cogrig, name).__doc__ for name in dir(cogrig))
    assert not hasattr(cogrig, "Engine")


def test_replay_gives_what_the_command_prints_and_both_write_the_same_csv(
    short, readings, succeeds, tmp_path
):
    printed = succeeds("cogrig", "replay", short[0], "--baseline", short[1], "--json", "--csv", "a.csv")
    assert list(map(json.loads, printed.splitlines())) == json.loads(json.dumps(to_builtins(list(readings))))
    readings.to_csv(tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header[:3] == ["t", "state", "score"]
    seconds = [r for r in readings.of_type("workload") if r.t.is_integer()]
    assert [row[:3] for row in rows] == [[f"{r.t:.0f}", r.state or "", str(r.score or "")] for r in seconds]
    assert (len(rows), rows[0][3], rows[-1][1]) == (6, "warming_up", "high")
    assert float(rows[-1][header.index("heart_bpm")]) == readings.of_type("heart")[-1].bpm


@pytest.mark.slow
def test_the_csv_can_be_printed_and_never_replaces_an_input(short, succeeds, refuses, tmp_path):
    assert succeeds("cogrig", "replay", short[0], "--csv", "-").splitlines()[6].startswith("6,,,no_baseline")
    assert "is one of the inputs" in refuses("cogrig", "replay", short[0], "--csv", short[0])
    (tmp_path / "old.csv").write_text("kept")
    assert "does not exist" in refuses("cogrig", "replay", "none.edf", "--csv", "old.csv")
    assert (tmp_path / "old.csv").read_text() == "kept"


def test_a_label_stays_text_in_the_csv(readings, tmp_path):
    first = readings.of_type("workload")[0]
    cogrig.Readings([type(first)(1.0, "=1+1", 0.5)]).to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "1,'=1+1,0.5,,"


def test_a_frame_has_the_fields_as_columns_even_without_rows(readings):
    frame = readings.to_dataframe("workload")
    assert (list(frame), len(frame), frame["score"].dtype) == (["t", "state", "score", "reason"], 60, float)
    assert frame["state"].isna().equals(frame["score"].isna())
    assert "weights.eeg" in readings.to_dataframe(details=True)
    assert set(readings.to_dataframe("quality")["channels.Fp1"][2:]) == {"good"}
    assert list(readings.to_dataframe("alert")) == ["t", "reason", "kind", "active"]


def test_without_pandas_only_the_frame_is_refused(readings, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cogrig.CogrigError, match="pip install pandas"):
        readings.to_dataframe()


def test_a_recording_and_mnes_own_reading_of_the_file_give_the_same_states(short, readings):
    task, rest = short
    assert cogrig.replay(cogrig.read(task), rest) == readings
    theirs = cogrig.replay(*(mne.io.read_raw_edf(path, verbose="error") for path in short))
    assert [s.kind for s in cogrig.read(mne.io.read_raw_edf(task, verbose="error")).streams] == [
        "eeg",
        "ecg",
        "eda",
    ]
    for kind, field in (("workload", "score"), ("heart", "bpm"), ("skin", "tonic_us")):
        a, b = (each.to_dataframe(kind)[field].iloc[-1] for each in (readings, theirs))
        assert b == pytest.approx(a, rel=0.02)


def test_to_mne_has_the_samples_that_mne_reads_itself(short):
    ours, theirs = cogrig.read(short[0]).to_mne(), mne.io.read_raw_edf(short[0], verbose="error")
    assert ours.get_channel_types() == ["eeg"] * 8 + ["ecg", "gsr"]
    assert (ours.info["sfreq"], ours.info["meas_date"]) == (250, theirs.info["meas_date"].astimezone(UTC))
    assert ours.get_data()[:9] == pytest.approx(theirs.get_data()[:9], abs=1e-9)
    assert ours.get_data("gsr")[0, 0] == pytest.approx(cogrig.read(short[0]).samples("eda")[0, 0] / 1e6)


def test_a_raws_types_bad_channels_gaps_and_marks_are_kept():
    info = mne.create_info(["E1", "E2", "chest", "STI 014"], 100, ["eeg", "eeg", "ecg", "stim"])
    info["bads"], x = ["E2"], np.full((4, 500), 2e-5)
    x[0, 100:150] = np.nan
    raw = mne.io.RawArray(x, info, first_samp=700, verbose="error").set_annotations(
        mne.Annotations(3, 1, "go")
    )
    recording = cogrig.read(raw)
    assert [(s.kind, len(s.channels)) for s in recording.streams] == [("eeg", 1), ("ecg", 1)]
    assert recording.samples("ecg", 1, 2) == pytest.approx(np.full((1, 100), 20))
    marks = recording.to_mne().annotations
    assert list(zip(marks.onset, marks.duration, marks.description, strict=True)) == [
        (1, 0.5, "BAD_ACQ_SKIP"),
        (3, 1, "go"),
    ]


def test_a_faster_stream_is_filtered_before_it_is_thinned(tmp_path):
    t = np.arange(4000) / 1000
    ecg = 100 * np.sin(2 * np.pi * 5 * t) + 100 * np.sin(2 * np.pi * 110 * t)
    pairs = (
        rigs.one_stream("eeg", 100, np.sin(np.arange(400))[None], ["Fz"]),
        rigs.one_stream("ecg", 1000, ecg[None]),
    )
    raw = cogrig.read(rigs.write_edf(tmp_path / "a.edf", rigs.Arrays(*pairs))).to_mne()
    assert 1e6 * raw.get_data("ecg")[0, 20:-20] == pytest.approx(
        100 * np.sin(2 * np.pi * 5 * raw.times[20:-20]), abs=1
    )


@settings(max_examples=3)
@given(st.randoms())
def test_streaming_in_any_chunks_gives_the_readings_of_replay(short, readings, chance):
    recording = cogrig.read(short[0])
    processor, waiting, found = cogrig.StreamProcessor(recording.streams, short[1]), {}, cogrig.Readings()
    for stream in recording.streams:
        x = recording.samples(stream)
        cuts = sorted([0, x.shape[1], *(chance.randrange(x.shape[1]) for _ in range(9))])
        waiting[stream.kind] = [x[:, a:b] for a, b in pairwise(cuts)]
    while kinds := [kind for kind, chunks in waiting.items() if chunks]:
        kind = chance.choice(kinds)
        found += processor.push({kind: waiting[kind].pop(0)})
    assert found == readings


def test_beat_intervals_keep_time_and_a_gap_is_unknown():
    processor = cogrig.StreamProcessor(cogrig.Stream("strap", "rr", None, "RR"))
    heart = processor.push(np.tile([0.78, 0.8, 0.82], 5)).of_type("heart")
    assert (heart[-1].t, heart[-1].bpm) == (12, pytest.approx(75, abs=1))
    assert processor.push([], t=30).of_type("heart")[-1].bpm is None


EEG = cogrig.Stream("head", "eeg", 250, ["Fp1", "Fp2"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda task: cogrig.replay(np.zeros((2, 9))), "StreamProcessor"),
        (lambda task: cogrig.replay([]), "No recording"),
        (lambda task: cogrig.replay([task, cogrig.read(task)]), "given twice"),
        (lambda task: cogrig.replay(task, mains=55), "50 or 60"),
        (lambda task: cogrig.replay(task, sensitivity="max"), "low, normal, high"),
        (lambda task: cogrig.replay(task, calibration=task), "not a calibration"),
        (lambda task: cogrig.read(task).samples(), "Several streams"),
        (lambda task: cogrig.Readings().of_type("work"), "Did you mean 'workload'"),
        (lambda task: cogrig.Stream("a", "emg", 250, ["x"]), "no kind of signal 'emg'"),
        (lambda task: cogrig.StreamProcessor([EEG, EEG]), "name of its own"),
        (lambda task: cogrig.StreamProcessor(EEG).push(np.zeros((25, 2))), r"here \(2, n\)"),
        (lambda task: cogrig.StreamProcessor(EEG).push({"ecg": [1]}), "no stream 'ecg'"),
        (lambda task: cogrig.StreamProcessor(EEG).push([["a"], ["b"]]), "not numbers"),
        (lambda task: cogrig.StreamProcessor(EEG).push(np.zeros((2, 1)), t=1.8e9), "the limit"),
    ],
)
def test_a_mistake_names_its_cause(short, call, cause):
    with pytest.raises(cogrig.CogrigError, match=cause):
        call(short[0])
