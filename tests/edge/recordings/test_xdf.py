import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.recordings import ReadOptions, open_recording, open_together
from tests import xdf_files as xdf
from tests.tables import NOISE, runs, summary, values


def outing():
    """EEG and markers, and ECG that begins 1 s later, from a computer whose clock is 900 s ahead."""
    parts = [
        xdf.START,
        xdf.header(1, "EEG", 100, ["Fp1", "T3", "Trig1"], unit="microvolts"),
        xdf.header(2, "ECG", 100, ["chest"], "int16", "millivolts"),
        xdf.header(3, "Markers", 0, [""], "string"),
    ]
    for second in range(6):
        rows = NOISE[100 * second : 100 * second + 100]
        parts.append(xdf.samples(1, [50 + second, *[None] * 99], rows[:, :3]))
        parts.append(xdf.samples(2, 951 + second + np.arange(100) / 100, rows[:, 3:4], "<i2"))
        parts += [xdf.offset(1, 50 + second, 0), xdf.offset(2, 951 + second, -900), xdf.BOUNDARY]
    return b"".join([*parts, xdf.samples(3, [52.5], [b"go"])])


def opened(folder, content, **options):
    (folder / "a").write_bytes(content)
    return open_recording(folder / "a", ReadOptions(**options))


def test_streams_come_on_to_one_clock_in_cogrigs_units(tmp_path):
    recording = opened(tmp_path, outing())
    eeg, ecg, _ = pyxdf.load_xdf(tmp_path / "a")[0]
    assert [s.channels for s in recording.streams] == [("Fp1", "T7"), ("ECG",)]
    np.testing.assert_array_equal(values(recording), eeg["time_series"][:, :2])
    np.testing.assert_array_equal(values(recording, 1), 1000.0 * ecg["time_series"])
    assert (runs(recording), runs(recording, 1)) == ([(0, 600)], [(1, 600)])
    assert [(a.t, a.text) for a in recording.annotations()] == [(2.5, "go")]


@pytest.mark.parametrize(("name", "gaps"), [("minimal.xdf", 0), ("clock_resets.xdf", 1)])
def test_real_files_read_as_in_pyxdf(data, name, gaps):
    path = data / "exports/xdf" / name
    recording = open_recording(path)
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    eeg, markers = sorted(streams, key=lambda s: s["info"]["channel_format"] == ["string"])
    stamps = eeg["time_stamps"]
    assert summary(recording) == [("eeg", float(eeg["info"]["nominal_srate"][0]), len(stamps), gaps)]
    np.testing.assert_array_equal(values(recording), eeg["time_series"])
    assert [a.text for a in recording.annotations()] == [text[:200] for (text,) in markers["time_series"]]
    if gaps:
        resumes = np.diff(stamps).argmax() + 1
        assert runs(recording)[1][0] == pytest.approx(stamps[resumes] - stamps[0], abs=0.1)
        # Each marker stays with the sample of its time.
        times = np.concatenate([t + np.arange(count) / 100 for t, count in runs(recording)])
        expected = np.interp(markers["time_stamps"], stamps, times)
        assert [a.t for a in recording.annotations()] == pytest.approx(expected, abs=0.03)


def test_a_restarted_clock_may_repeat_its_times(tmp_path):
    parts = [xdf.START, xdf.header(1, "EEG", 100, ["Cz"])]
    for offset in (1000, 1060):
        parts += [xdf.offset(1, 20, offset), xdf.samples(1, 20 + np.arange(600) / 100, NOISE[:, :1])]
        parts.append(xdf.offset(1, 26, offset))
    assert runs(opened(tmp_path, b"".join(parts))) == [(0, 600), (60, 600)]


def test_one_wild_clock_offset_changes_nothing(tmp_path):
    content = outing().replace(xdf.offset(2, 953, -900), xdf.offset(2, 953, -870))
    assert runs(opened(tmp_path, content), 1) == [(1, 600)]


def test_unnamed_electrodes_take_the_names_given(tmp_path):
    content = outing().replace(b"Fp1", b"Ch1").replace(b">T3<", b">E2<")
    assert opened(tmp_path, content).streams[0].channels == ("EEG 1", "EEG 2")
    assert opened(tmp_path, content, channels=("O1", "O2")).streams[0].channels == ("O1", "O2")


def test_reading_goes_on_from_the_boundary_after_damage(tmp_path):
    lost = xdf.samples(1, [52, *[None] * 99], NOISE[200:300, :3])
    recording = opened(tmp_path, outing().replace(lost, b"\xff" + lost[1:]))
    assert (runs(recording), "damaged" in recording.notes[-1]) == ([(0, 200), (3, 300)], True)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (xdf.header(1, "EEG", 100, [], count=10**9), "limit is 512"),
        (xdf.header(1, "EEG", 1e9, ["Cz"]), "limit is 20000 Hz"),
        (xdf.chunk(2, 1, b"<info>"), "damaged stream header"),
        (b"\x08" + b"\xff" * 20, "no streams"),
    ],
)
def test_a_bad_header_is_named(tmp_path, header, message):
    with pytest.raises(CogrigError, match=message):
        opened(tmp_path, xdf.START + header)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.integers(0, 1200) | st.integers(0, len(outing())), st.binary(max_size=9), st.booleans())
def test_any_damage_is_refused_or_gives_samples(tmp_path, at, new, cut):
    content = outing()
    (tmp_path / "a").write_bytes(content[:at] + (b"" if cut else new + content[at + len(new) :]))
    try:
        source = open_together([tmp_path / "a"])
    except CogrigError:
        return
    found = values(source)
    assert len(found) == source.sample_count(source.streams[0])
    if cut:
        np.testing.assert_array_equal(found, NOISE[: len(found), :2].astype("f4"))


def test_a_gyroscope_is_left_out_of_a_motion_stream(tmp_path):
    labels = [f"{sensor}_{axis}" for sensor in ("ACC", "GYRO") for axis in "XYZ"]
    rows = np.tile([0, 0, 1, 90, 5, 5], (312, 1))
    content = xdf.header(1, "ACCGYRO", 52, labels) + xdf.samples(1, np.arange(312) / 52, rows)
    recording = opened(tmp_path, xdf.START + content)
    assert (summary(recording), values(recording)[0].tolist()) == ([("acceleration", 52, 312, 0)], [0, 0, 1])


@pytest.mark.parametrize(("rate", "size", "step"), [(130, 73, 2e-5), (256, 12, 0), (50, 100, 1e-4)])
@pytest.mark.parametrize("block", [700, 2**16])
def test_lost_packets_are_gaps_when_samples_are_stamped_on_arrival(
    tmp_path, monkeypatch, rate, size, step, block
):
    monkeypatch.setattr("cogrig.recordings.formats.xdf._BLOCK_VALUES", block)
    packets = np.delete(np.arange(72), [15, 33, 52])
    arrivals = (packets + 1) * size / rate + np.random.default_rng(0).uniform(0, 0.05 * size / rate, 69)
    stamps = (arrivals[:, None] + step * np.arange(size)).ravel()
    # The recorder's chunks take no notice of packets.
    parts = [xdf.samples(1, each, np.ones((len(each), 1))) for each in np.array_split(stamps, 50)]
    recording = opened(
        tmp_path, b"".join([xdf.START, xdf.header(1, "ECG", rate, ["ECG"], unit="mV"), *parts])
    )
    assert (summary(recording), recording.notes) == ([("ecg", rate, 69 * size, 3)], [])
    assert [count for _, count in runs(recording)] == [size * n for n in (15, 17, 18, 19)]
    assert recording.duration == pytest.approx(72 * size / rate, abs=0.2 * size / rate)


def on_clocks(eeg, ecg, markers, measured=False):
    parts = [
        xdf.START,
        xdf.header(1, "Markers", 0, [""], "string"),
        xdf.samples(1, [markers, markers + 2], [b"a", b"b"]),
    ]
    for id, type, label, start, count in ((2, "ECG", "ECG", ecg, 400), (3, "EEG", "Cz", eeg, 600)):
        parts.append(xdf.header(id, type, 100, [label], unit="uV"))
        parts.append(xdf.samples(id, start + np.arange(count) / 100, NOISE[:count, :1]))
        parts += [xdf.offset(id, start, 0)] * measured
    return b"".join(parts)


@pytest.mark.parametrize(
    ("clocks", "marker", "moved"),
    [
        ((1.7e9, 1.7e9, 5001), 0, "1 (rig 1)"),
        ((5000, 5000, 1.7e9), 0, "1 (rig 1)"),
        ((1.7e9, 5000, 5001, True), 1, "2 (rig 2), 1 (rig 1)"),
        ((800, 5000, 803), 3, "2 (rig 2)"),
    ],
)
def test_streams_on_different_clocks_start_together_with_a_note(tmp_path, clocks, marker, moved):
    recording = opened(tmp_path, on_clocks(*clocks))
    assert (runs(recording), runs(recording, 1)) == ([(0, 400)], [(0, 600)])
    assert [a.t for a in recording.annotations()] == pytest.approx([marker, marker + 2], abs=1e-4)
    assert any(
        "clocks of its streams differ" in note and f"stream {moved} is" in note for note in recording.notes
    )


def test_a_stream_that_begins_late_on_a_measured_clock_keeps_its_time(tmp_path):
    recording = opened(tmp_path, on_clocks(800, 5000, 803, measured=True))
    assert (runs(recording), any("clock" in note for note in recording.notes)) == ([(4200, 400)], False)


def twins(second_name=b"rig 1"):
    parts = [xdf.START]
    for id in (1, 7):
        parts.append(xdf.header(id, "EEG", 100, ["TP9", "AF7"], unit="uV").replace(b"rig 7", second_name))
        parts.append(xdf.samples(id, np.arange(600) / 100, NOISE[:, id - 1 : id + 1]))
    return b"".join(
        [
            *parts,
            xdf.header(8, "ECG", 100, ["ECG"], unit="uV"),
            xdf.samples(8, np.arange(600) / 100, NOISE[:, :1]),
        ]
    )


def test_two_headbands_are_listed_and_a_replay_says_how_to_choose(tmp_path):
    assert len(opened(tmp_path, twins()).streams) == 3
    with pytest.raises(CogrigError, match=r"two EEG streams.*1 \(rig 1\), 7 \(rig 1\).*--channels stream=1"):
        open_together([tmp_path / "a"])
    with pytest.raises(CogrigError, match="2 streams called 'rig 1'"):
        opened(tmp_path, twins(), channels=("stream=rig 1",))
    with pytest.raises(CogrigError, match="no streams called '2'"):
        opened(tmp_path, twins(), channels=("stream=2",))


@pytest.mark.parametrize(("choice", "column"), [("stream=1", 0), ("stream=7", 6), ("Stream = other", 6)])
def test_one_headband_is_chosen_by_number_or_name_and_other_kinds_stay(tmp_path, choice, column):
    recording = opened(tmp_path, twins(b"Other"), channels=(choice,))
    assert [s.kind for s in recording.streams] == ["eeg", "ecg"]
    assert not any("--channels" in note for note in recording.notes)
    np.testing.assert_array_equal(values(recording), NOISE[:, column : column + 2].astype("f4"))
