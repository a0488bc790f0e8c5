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
    assert (runs(recording), "damaged" in recording.notes[0]) == ([(0, 200), (3, 300)], True)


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
