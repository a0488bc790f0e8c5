import json
import sys
from datetime import UTC, datetime
from functools import partial

import mne
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import cogrig
from cogrig.core.errors import CogrigError
from cogrig.recordings import ReadOptions, open_recording
from cogrig.recordings.formats import laboratory
from tests import laboratory_files as lab
from tests import rigs
from tests.laboratory_files import EEG, SITES
from tests.tables import runs, summary, values

WRITERS = {
    "brainvision": (lab.brainvision, "Comment/gö"),
    "brainvision floats": (partial(lab.brainvision, floats=True, more="DataPoints=2000"), "Comment/gö"),
    "brainvision ansi": (partial(lab.brainvision, encoding="cp1252"), "Comment/gö"),
    "eeglab": (lab.eeglab, "gö"),
    "eeglab loose": (partial(lab.eeglab, loose=True), "gö"),
    "eeglab fdt": (partial(lab.eeglab, fdt=True), "gö"),
    "eeglab loose fdt": (partial(lab.eeglab, loose=True, fdt=True), "gö"),
    "gdf 1": (partial(lab.gdf, version=1), "769"),
    "gdf 2": (lab.gdf, "769"),
    "fif": (lab.fif, "gö"),
    "fif gz": (partial(lab.fif, name="a_raw.fif.gz"), "gö"),
    "wfdb 16": (lab.wfdb_record, "N"),
    "wfdb 212": (partial(lab.wfdb_record, format="212"), "N"),
}


def written(folder, name):
    return WRITERS[name][0](folder)


def assert_is_the_eeg(recording):
    assert (summary(recording), recording.streams[0].channels) == ([("eeg", 250, 2000, 0)], SITES)
    np.testing.assert_allclose(values(recording).T, EEG, atol=1e-4)


def edited(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("name", WRITERS)
def test_samples_and_markers_are_read_in_blocks_and_in_silence(tmp_path, capfd, monkeypatch, name):
    monkeypatch.setattr(laboratory, "BLOCK_VALUES", 4 * 777)
    recording = open_recording(written(tmp_path, name))
    assert_is_the_eeg(recording)
    assert [(mark.t, mark.text) for mark in recording.annotations()] == [(2, WRITERS[name][1])]
    assert (recording.notes, tuple(capfd.readouterr())) == ([], ("", ""))


@pytest.mark.parametrize("name", [name for name in WRITERS if "wfdb" not in name])
def test_the_name_does_not_matter(tmp_path, name):
    assert_is_the_eeg(open_recording(written(tmp_path, name).rename(tmp_path / "Ü 1.BIN")))


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("brainvision", ".eeg"), ("brainvision", ".vmrk"), ("eeglab fdt", ".fdt"), ("wfdb 16", ".dat")],
)
def test_a_companion_leads_to_its_header_or_asks_for_it(tmp_path, name, suffix):
    header = written(tmp_path, name)
    assert_is_the_eeg(open_recording(header.with_suffix(suffix)))
    header.unlink()
    with pytest.raises(CogrigError, match=header.suffix):
        open_recording(header.with_suffix(suffix))


@pytest.mark.parametrize(
    ("name", "file"), [("brainvision", "a.eeg"), ("eeglab fdt", "a.fdt"), ("wfdb 16", "a.dat")]
)
def test_missing_samples_are_named(tmp_path, name, file):
    header = written(tmp_path, name)
    (tmp_path / file).unlink()
    with pytest.raises(CogrigError, match=f"{file[1:]}.*is missing"):
        open_recording(header)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.02, 0.61])
def test_a_file_cut_short_is_refused(tmp_path, name, share):
    header = written(tmp_path, name)
    largest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: int(share * largest.stat().st_size) | 129])
    with pytest.raises(CogrigError, match="cut short"):
        open_recording(header)


@pytest.mark.slow
@settings(max_examples=80)
@given(
    st.sampled_from(["brainvision", "gdf 1", "gdf 2", "wfdb 212"]),
    st.integers(0, 1279),
    st.binary(max_size=2),
)
def test_any_damage_to_a_header_is_one_line_or_gives_samples(tmp_path, name, at, new):
    path = written(tmp_path, name)
    content = path.read_bytes()
    at %= len(content)
    path.write_bytes(content[:at] + new + content[at + len(new) :])
    try:
        outcome = cogrig.read(path)
    except CogrigError as error:
        outcome = str(error)
    assert "\n" not in outcome if isinstance(outcome, str) else outcome.samples(outcome.streams[0]).size


@pytest.mark.parametrize("name", ["brainvision", "eeglab", "gdf 2", "fif", "wfdb 16"])
def test_without_the_extra_it_is_named(tmp_path, monkeypatch, name):
    path = written(tmp_path, name)
    monkeypatch.setitem(sys.modules, "wfdb" if "wfdb" in name else "mne", None)
    with pytest.raises(CogrigError, match=r"pip install '\.\[formats\]'"):
        open_recording(path)


def test_epochs_are_refused(tmp_path):
    mne.make_fixed_length_epochs(lab.raw(), verbose="error").save(tmp_path / "a-epo.fif", verbose="error")
    for path in (
        tmp_path / "a-epo.fif",
        lab.eeglab(tmp_path, EEG.reshape(4, 500, 4)),
        lab.brainvision(tmp_path, more="SegmentationType=MARKERBASED"),
    ):
        with pytest.raises(CogrigError, match="holds epochs"):
            open_recording(path)


def test_a_matlab_file_of_something_else_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": EEG})
    with pytest.raises(CogrigError, match="MATLAB file, but not"):
        open_recording(tmp_path / "a.mat")


def test_brainvision_units_and_kinds_are_each_channels_own(tmp_path):
    labels, units = ("Cz", "ECG", "GSR", "x_dir"), ("\u03bcV", "mV", "µS", "mg")
    recording = open_recording(lab.brainvision(tmp_path, abs(EEG), labels, units))
    assert ([s.kind for s in recording.streams], list(recording.ignored)) == (
        ["eeg", "ecg", "eda"],
        ["x_dir"],
    )
    for i, factor in enumerate((1, 1000, 1)):
        np.testing.assert_allclose(values(recording, i)[:, 0], factor * abs(EEG[i]), atol=1e-3)
    assert recording.start == datetime(2024, 3, 5, 12)


def test_numbered_channels_are_eeg_and_others_are_not_guessed(tmp_path):
    path = lab.brainvision(tmp_path, labels=("1", "2", "3", "EMG"))
    assert open_recording(path).streams[0].channels == ("EEG 1", "EEG 2", "EEG 3")
    assert open_recording(path, ReadOptions(channels=("Fz", "-", "Cz"))).streams[0].channels == ("Fz", "Cz")
    assert open_recording(lab.brainvision(tmp_path, labels=("Cz", "EXG1", "3", "EMG"))).streams[
        0
    ].channels == ("Cz",)


def test_renamed_brainvision_files_are_found_and_markers_may_be_missing(tmp_path):
    header = lab.brainvision(tmp_path).rename(tmp_path / "b.vhdr")
    (tmp_path / "a.eeg").rename(tmp_path / "B.EEG")
    (tmp_path / "a.vmrk").unlink()
    assert_is_the_eeg(recording := open_recording(header))
    assert "a.vmrk is missing" in recording.notes[0]


def test_brainvision_pauses_and_markers_past_the_end_are_noted(tmp_path):
    header = lab.brainvision(tmp_path)
    with header.with_suffix(".vmrk").open("a") as file:
        file.write("Mk3=New Segment,,1001,1,0,20240305121000000000\nMk4=Stimulus,S  1,9000,1,0\n")
    paused, cut = open_recording(header).notes
    assert ("first at 4 s" in paused, "cut short" in cut) == (True, True)


def test_vectorized_channels_are_never_mixed_up(tmp_path):
    with pytest.raises(CogrigError, match="does not fit"):
        open_recording(lab.brainvision(tmp_path, floats=True, more="DataPoints=1500"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("unit", "per_uv"), [("mV", 1e-3), ("V", 1e-6), ("nV", 1e3), ("µV", 1), ("", 1)])
def test_gdf_units_that_mne_leaves_are_converted(tmp_path, version, unit, per_uv):
    assert_is_the_eeg(open_recording(lab.gdf(tmp_path, version, unit, per_uv)))


def test_eeglab_types_are_used_and_its_units_go_by_size(tmp_path):
    samples = EEG * [[1], [1], [1e-2], [1]]
    recording = open_recording(
        lab.eeglab(tmp_path, samples, ("Cz", "up", "chest", "F3"), ("EEG", "EOG", "ECG", "EMG"))
    )
    assert ([s.kind for s in recording.streams], list(recording.ignored)) == (["eeg", "eog", "ecg"], ["F3"])
    np.testing.assert_allclose(values(recording, 2)[:, 0], 10 * EEG[2], atol=1e-3)


def test_a_fif_keeps_its_bad_channels_pauses_and_cropped_start(tmp_path):
    raw = lab.raw(types=["eeg", "eeg", "eeg", "stim"]).set_meas_date(datetime(2024, 1, 1, tzinfo=UTC))
    raw.info["bads"] = ["Fp2"]
    raw.annotations.append(4, 1, "BAD_ACQ_SKIP")
    raw.crop(1).save(tmp_path / "a_raw.fif", verbose="error")
    recording = open_recording(tmp_path / "a_raw.fif")
    assert (recording.streams[0].channels, runs(recording)) == (("Fp1", "O1"), [(0, 750), (4, 750)])
    assert (recording.annotations()[0].t, recording.start) == (1, datetime(2024, 1, 1, 0, 0, 1, tzinfo=UTC))


def test_wfdb_ecg_is_in_microvolts_and_gives_its_heart_rate(tmp_path):
    wave = rigs.ecg(np.arange(0.5, 12, 60 / 66), 12) / 10
    path = edited(
        lab.wfdb_record(tmp_path, "212", np.array([wave, wave]), ("MLII", "V5")), b"10000(", b"1000("
    )
    recording = cogrig.read(path)
    assert (recording.streams[0].kind, recording.streams[0].channels) == ("ecg", ("MLII", "V5"))
    np.testing.assert_allclose(recording.samples()[0], 10 * wave, atol=0.51)
    assert cogrig.replay(path).of_type("heart")[-1].bpm == pytest.approx(66, abs=0.5)


def test_wfdb_may_have_a_micro_sign_no_length_and_comments(tmp_path):
    path = edited(lab.wfdb_record(tmp_path), b"10000(24)/mV", "10(24)/µV".encode())
    assert_is_the_eeg(open_recording(edited(path, b"a 4 250 2000", b"# a\r\n\r\na 4 250")))


def test_wfdb_signals_keep_their_own_rates_and_invalid_samples_are_gaps(tmp_path):
    frames = np.tile([100, 200, 7], (500, 1))
    frames[:100, :2] = frames[200:300, :2] = -32768
    (tmp_path / "a.dat").write_bytes(frames.astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text(
        "a 2 100 500\na.dat 16x2 200 16 0 0 0 0 II\na.dat 16 1/uS 16 0 0 0 0 EDA\n"
    )
    recording = open_recording(tmp_path / "a.hea")
    assert summary(recording) == [("ecg", 200, 600, 1), ("eda", 100, 500, 0)]
    assert (runs(recording), values(recording)[:2, 0].tolist()) == ([(1, 200), (3, 400)], [500, 1000])


def test_wfdb_segments_are_joined(tmp_path):
    for name, part in zip("bc", np.split(EEG, 2, axis=1), strict=True):
        lab.wfdb_record(tmp_path, samples=part, name=name)
    (tmp_path / "a.hea").write_text("a/2 4 250 2000\nb 1000\nc 1000\n")
    assert_is_the_eeg(open_recording(tmp_path / "a.hea"))


@pytest.mark.parametrize("header", ["a 1 250 9\n{}.dat 16\n", "a/1 1 250 9\n{} 9\n"])
@pytest.mark.parametrize("scheme", ["", "file://", "b::file://"])
def test_a_wfdb_header_reaches_only_files_beside_it(tmp_path, header, scheme):
    lab.wfdb_record(tmp_path)
    (path := tmp_path / "other" / "a.hea").parent.mkdir()
    path.write_text(header.format(f"{scheme}{tmp_path}/a"))
    with pytest.raises(CogrigError, match="cannot be read as WFDB"):
        open_recording(path)


def test_a_path_that_wfdb_would_take_for_a_url_is_refused(tmp_path):
    (folder := tmp_path / "a::b").mkdir()
    (folder / "a.hea").write_text("a 1 250 9\na.dat 16\n")
    with pytest.raises(CogrigError, match="has :: in its path"):
        open_recording(folder / "a.hea")


@pytest.mark.slow
def test_a_replay_and_its_baseline_give_what_the_same_samples_give_as_edf(tmp_path, launch):
    paths = []
    for source, write in ((rigs.working(12), lab.brainvision), (rigs.resting(), lab.eeglab)):
        stream = next(s for s in source.streams if s.kind == "eeg")
        assert stream.rate == lab.RATE
        samples = np.round(source.samples[stream], 1)
        paths.append((write(tmp_path, samples, stream.channels), tmp_path / f"{write.__name__}.edf"))
        rigs.write_edf(paths[-1][1], rigs.Arrays((stream, samples)))
    (task, task_edf), (rest, rest_edf) = paths
    output, errors = launch("cogrig", "replay", task, "--baseline", rest, "--json").communicate()
    scores = [each["score"] for each in map(json.loads, output.splitlines()) if each["type"] == "workload"]
    expected = [each.score for each in cogrig.replay(task_edf, rest_edf).of_type("workload")]
    assert (errors, scores[-1] is not None) == ("", True)
    assert scores == pytest.approx(expected, abs=0.02)


def test_a_stream_that_is_implausible_for_its_label_is_noted(tmp_path):
    """MNE holds volts, and is often given microvolts."""
    assert "too large for EEG" in open_recording(lab.fif(tmp_path, samples=1e6 * EEG)).notes[0]
