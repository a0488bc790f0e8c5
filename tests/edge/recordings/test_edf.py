import datetime
from itertools import pairwise

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.core.montage import electrode
from cogrig.recordings import ReadOptions, open_recording, open_stretches, open_together
from tests import rigs

NOISE = np.random.default_rng(0).uniform(-1, 1, 2500)


def edf(path, label="EEG Cz", unit="uV", level=0, **header):
    signals = [edfio.EdfSignal(level + NOISE, 250, label=label, physical_dimension=unit)]
    edfio.Edf(signals, **header).write(path)
    return path


def samples(recording):
    return recording.read(0, recording.duration)[0].samples


def patched(path, at, new):
    content = path.read_bytes()
    path.write_bytes(content[:at] + new + content[at + len(new) :])
    return path


@pytest.mark.parametrize(
    "name",
    [
        "eegmat/Subject00_2.edf",
        "eeg/eyes-open.edf",
        "eeg/blinks-with-eog.edf",
        "exports/biosemi_bdf/test_bdf_stim_channel.bdf",
    ],
)
def test_real_files_read_as_in_mne(data, name):
    recording, raw = open_recording(data / name), mne.io.read_raw(data / name, verbose="error")
    stream = next(s for s in recording.streams if s.kind == "eeg")
    rows = {electrode(label) or label: i for i, label in enumerate(raw.ch_names)}
    ours = next(c.samples for c in recording.read(0, recording.duration) if c.stream == stream.name)
    assert stream.rate == raw.info["sfreq"]
    np.testing.assert_allclose(ours, raw.get_data([rows[name] for name in stream.channels]) * 1e6, atol=1e-6)


def test_a_real_file_with_several_rates_and_stages_reads_as_in_edfio(data):
    path = data / "noneeg/Subject01.edf"
    recording, expected = open_recording(path), edfio.read_edf(path)
    assert {(s.kind, s.rate) for s in recording.streams} == {
        ("acceleration", 8),
        ("eda", 8),
        ("heart_rate", 1),
    }
    assert [(a.t, a.duration, a.text) for a in recording.annotations()] == list(
        map(tuple, expected.annotations)
    )


def test_bdf_keeps_24_bits(tmp_path):
    signal = edfio.BdfSignal(250_000 * NOISE, 250, label="Cz", physical_dimension="uV")
    edfio.Bdf([signal]).write(tmp_path / "misnamed.edf")
    assert samples(open_recording(tmp_path / "misnamed.edf"))[0] == pytest.approx(250_000 * NOISE, abs=0.03)


@pytest.mark.parametrize(
    ("label", "unit", "kind", "scale"),
    [
        ("EEG Fp1", "V", "eeg", 1e6),
        ("ECG ECG", "mV", "ecg", 1e3),
        ("MLII", "mV", "ecg", 1e3),
        ("EOG left", "uV", "eog", 1),
        ("GSR", "nS", "eda", 1e-3),
        ("RR", "ms", "rr", 1e-3),
        ("Pulse", "bpm", "heart_rate", 1),
        ("Pleth", "", "pulse", 1),
        ("Acc X", "m/s2", "acceleration", 1 / 9.80665),
    ],
)
def test_labels_give_the_kind_and_units_are_converted(tmp_path, label, unit, kind, scale):
    level = {"rr": 800, "heart_rate": 60}.get(kind, 0)
    recording = open_recording(edf(tmp_path / "a.edf", label, unit, level))
    assert recording.streams[0].kind == kind
    assert samples(recording)[0] == pytest.approx((level + NOISE) * scale, abs=1e-4 * scale)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_micro_sign_in_either_encoding(tmp_path, encoding):
    path = patched(edf(tmp_path / "a.edf"), 256 + 96, "µV".encode(encoding))
    assert samples(open_recording(path))[0] == pytest.approx(NOISE, abs=1e-4)


@given(st.lists(st.floats(0, 10), max_size=6))
def test_reading_in_pieces_gives_each_sample_once(tmp_path, cuts):
    recording = open_recording(edf(tmp_path / "a.edf"))
    pieces = [c.samples for a, b in pairwise([0, *sorted(cuts), 10]) for c in recording.read(a, b)]
    assert np.hstack(pieces)[0] == pytest.approx(NOISE, abs=1e-4)


def test_a_discontinuous_file_keeps_its_gap(tmp_path):
    path = edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(0, None, "room")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+9\x14\x14\0", b"+20\x14\x14"))
    recording = open_recording(path)
    assert (recording.gap_count(recording.streams[0]), recording.duration) == (1, 21)
    assert [(c.t, c.samples.shape[1]) for c in recording.read(0, 21)] == [(0, 2250), (20, 250)]


def test_a_file_cut_short_gives_its_whole_records_and_a_warning(tmp_path, caplog):
    path = edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-1200])
    assert samples(open_together([path]))[0] == pytest.approx(NOISE[:1750], abs=1e-4)
    assert "reading 7 s of the 10 s" in caplog.text


def test_a_file_that_was_never_closed_opens(tmp_path):
    assert open_recording(patched(edf(tmp_path / "a.edf"), 236, b"-1      ")).duration == 10


@pytest.mark.parametrize(
    ("at", "new", "message"),
    [
        (0, b"%PDF", "not a recording"),
        (252, b"9999", "number of signals as '9999'"),
        (244, b"0       ", "record duration"),
        (244, b"86000   ", "limit is 7 days"),
        (256 + 104, b"lots    ", "range of 'EEG Cz' as 'lots'"),
        (256 + 216, b"99999999", "limit is 64 MiB"),
        (256, b"Temperature     ", "no channel that cogrig can use.*Temperature"),
        (256 + 96, b"degC", "'degc' does not convert to uV"),
    ],
)
def test_a_bad_header_is_named(tmp_path, at, new, message):
    with pytest.raises(CogrigError, match=message):
        open_together([patched(edf(tmp_path / "a.edf"), at, new)])


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.integers(0, 1400),
    st.binary(max_size=3) | st.sampled_from([b"-", b"1e99", b"nan", b"0 "]),
    st.booleans(),
)
def test_any_damage_is_refused_or_gives_readings(tmp_path, at, new, cut):
    path = patched(edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(1, 2, "a")]), at, new)
    if cut:
        path.write_bytes(path.read_bytes()[:at])
    try:
        source = open_together([path])
        assert len(rigs.readings(source)) == int(10 * source.duration + 1e-6)
    except CogrigError:
        return


@pytest.mark.parametrize(("second_start", "offset"), [(4, 4), (40, 0)], ids=["overlapping", "clock not set"])
def test_files_of_one_outing_are_aligned_by_their_start_times(tmp_path, second_start, offset):
    first = edf(tmp_path / "a.edf", starttime=datetime.time(9, 0, 0))
    second = edf(tmp_path / "b.edf", "ECG", starttime=datetime.time(9, 0, second_start))
    assert [chunk.t for chunk in open_together([first, second]).read(0, 20)] == [0, offset]


def test_baseline_files_are_simultaneous_only_if_their_channels_differ(tmp_path):
    a, b, heart = edf(tmp_path / "a.edf"), edf(tmp_path / "b.edf"), edf(tmp_path / "c.edf", "ECG")
    assert (len(open_stretches([a, b])), len(open_stretches([a, heart]))) == (2, 1)


def test_records_beyond_the_headers_count_are_read_and_padding_is_not(tmp_path):
    path = patched(edf(tmp_path / "a.edf"), 236, b"4       ")
    path.write_bytes(path.read_bytes() + bytes(2000))
    recording = open_recording(path)
    assert samples(recording)[0] == pytest.approx(NOISE, abs=1e-4)
    assert "holds 10 s, though its header says 4 s" in recording.notes[0]


@pytest.mark.parametrize(("unit", "per_uv"), [("V", 1e-6), ("mV", 1e-3), (None, 1)])
def test_a_blank_unit_goes_by_the_size_of_the_values(tmp_path, unit, per_uv):
    edfio.Edf([edfio.EdfSignal(40 * per_uv * NOISE, 250, label="Fp1")]).write(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf")
    assert samples(recording)[0] == pytest.approx(40 * NOISE, abs=0.01)
    assert [f"is in {unit}." in note for note in recording.notes] == [True] * bool(unit)
    given = open_recording(tmp_path / "a.edf", ReadOptions(unit="mV"))
    assert samples(given)[0] == pytest.approx(40e3 * per_uv * NOISE, abs=10 * per_uv)


def test_a_file_of_annotations_alone_is_named(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).write(tmp_path / "a.edf")
    with pytest.raises(CogrigError, match="holds only annotations"):
        open_recording(tmp_path / "a.edf")


def test_a_dsi_export_has_its_sites_without_their_reference_or_spare_inputs(tmp_path):
    labels = [f"EEG {name}-Pz" for name in ("P3", "C3", "F3", "F4", "CM", "X1")]
    edfio.Edf([edfio.EdfSignal(NOISE, 250, label=each, physical_dimension="uV") for each in labels]).write(
        tmp_path / "a.edf"
    )
    assert [s.channels for s in open_recording(tmp_path / "a.edf").streams] == [("P3", "C3", "F3", "F4")]


def test_a_pulse_wave_that_is_labelled_as_a_rate_is_read_as_a_wave(tmp_path):
    wave = 140 + 50 * np.sin(2 * np.pi * 1.1 * np.arange(2000) / 100)
    edfio.Edf([edfio.EdfSignal(wave, 100, label="HR")]).write(tmp_path / "a.edf")
    assert [s.kind for s in open_recording(tmp_path / "a.edf").streams] == ["pulse"]
