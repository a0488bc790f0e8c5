import struct
import zlib
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Chunk, Stream
from cogrig.recordings import open_recording
from cogrig.recordings.formats.cograw import Header
from cogrig.recordings.recorder import Recorder
from cogrig.recordings.segments import Segments

EEG, RR = Stream("cap", "eeg", 100, ("C3", "C4")), Stream("strap", "rr", None, ("RR",))
GPS = Stream("gps", "position", 1, ("latitude", "longitude", "speed", "course"))
SAMPLES = np.random.default_rng(0).integers(-(2**23), 2**23, (2, 1000)).astype(float)


def recorder(folder, wearer=None, run="r1"):
    header = Header("rig", run, "sensors", wearer, 1.8e9, (EEG, RR, GPS))
    return closing(Recorder(Segments(folder), 1, lambda: header, 10**6))


def joined(folder):
    path = folder.parent / "joined"
    path.write_bytes(b"".join(each.read_bytes() for each in sorted(folder.iterdir())))
    return path


def eeg(recording):
    found = np.full_like(SAMPLES, np.nan)
    for chunk in recording.read(0, 10):
        if chunk.stream == "cap":
            found[:, round(chunk.t * 100) :][:, : chunk.samples.shape[1]] = chunk.samples
    return found


@pytest.fixture(scope="module")
def two_segments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw") / "raw"
    with recorder(folder) as writer:
        for second in range(10):
            writer.push(Chunk("cap", second, SAMPLES[:, second * 100 :][:, :100]))
            writer.flush(finish=second == 4)
    return joined(folder).read_bytes()


def test_a_file_made_from_the_documented_layout_opens(tmp_path):
    def frame(content):
        return struct.pack("<II", len(content), zlib.crc32(content)) + content

    header = (
        b'H{"node":"rig","run":"r1","input":"sensors","wearer":null,"started":1796126400.5,'
        b'"streams":[{"name":"cap","kind":"eeg","rate":2.0,"channels":["C3","C4"]}]}'
    )
    frames = (
        header,
        b"S" + struct.pack("<Hd4f", 0, 1, 1, 2, 3, 4),
        b"M" + struct.pack("<d", 1.5) + b"go",
        b"Xnew",
    )
    (tmp_path / "a").write_bytes(b"\x89COGRAW\x01" + b"".join(map(frame, frames)))
    recording = open_recording(tmp_path / "a")
    assert [(c.t, c.samples.tolist()) for c in recording.read(0, 9)] == [(1, [[1, 2], [3, 4]])]
    assert [(a.t, a.text) for a in recording.annotations()] == [(1.5, "go")]
    assert (recording.start.isoformat(), recording.notes) == ("2026-12-01T12:00:00.500000+00:00", [])


def test_samples_gaps_beats_positions_and_markers_come_back_exactly(tmp_path):
    expected, fix = SAMPLES.copy(), np.array([[52.5163891], [13.3777041], [1.4], [np.nan]])
    expected[:, 300:420], expected[1, 700] = np.nan, np.nan
    with recorder(tmp_path / "raw") as writer:
        for first in (*range(0, 300, 20), *range(420, 1000, 20)):
            writer.push(Chunk("cap", first / 100 + 0.003, expected[:, first : first + 20]))
        writer.push(Chunk("strap", 1.25, np.array([[0.8330078125, 0.8125]])))
        writer.push(Chunk("gps", 2.0, fix))
        writer.mark(3.5, "café\n")
    recording = open_recording(joined(tmp_path / "raw"))
    np.testing.assert_array_equal(eeg(recording), expected)
    others = [chunk for chunk in recording.read(0, 10) if chunk.stream != "cap"]
    assert [(c.t, c.samples[0, 0]) for c in others] == [
        (1.25, 0.8330078125),
        (2.0625, 0.8125),
        (2, fix[0, 0]),
    ]
    assert (recording.gap_count(EEG), [(a.t, a.text) for a in recording.annotations()]) == (
        1,
        [(3.5, "café\n")],
    )


@given(at=st.integers(0, 9000), flip=st.integers(0, 255))
def test_a_cut_or_a_damaged_byte_leaves_a_gap_and_never_a_wrong_sample(two_segments, tmp_path, at, flip):
    content = bytearray(two_segments)
    at %= len(content)
    content[at] ^= flip
    (tmp_path / "a").write_bytes(content if flip else content[:at])
    try:
        found = eeg(recording := open_recording(tmp_path / "a"))
    except CogrigError:
        assert at < 8 or (not flip and at < 500)
        return
    there = ~np.isnan(found)
    np.testing.assert_array_equal(found[there], SAMPLES[there])
    assert not flip or (there.mean() >= 0.5 and "damaged" in recording.notes[0])


def test_a_segment_that_a_power_cut_left_open_keeps_its_whole_frames(two_segments, tmp_path):
    first = two_segments[: two_segments.index(b"\x89COGRAW", 1)]
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/00000001-r1-000000.cograw.open").write_bytes(first[:-10] + bytes(4096))
    (tmp_path / "raw/00000002-r2-000000.cograw.open").write_bytes(bytes(4096))
    kept = Segments(tmp_path / "raw").oldest()
    assert list((tmp_path / "raw").iterdir()) == [kept.path]
    recording = open_recording(kept.path)
    assert (recording.notes, recording.sample_count(EEG)) == ([], 400)


def test_a_disk_that_fails_costs_a_gap_and_is_counted(tmp_path):
    with recorder(tmp_path / "raw") as writer:
        (tmp_path / "raw").write_text("in the way")
        writer.push(Chunk("cap", 0, SAMPLES[:, :100]))
        writer.flush()
        assert (writer.lost, "cannot be written" in writer.problem) == (100, True)
        (tmp_path / "raw").unlink()
        writer.push(Chunk("cap", 1, SAMPLES[:, 100:200]))
    assert (writer.problem, open_recording(joined(tmp_path / "raw")).sample_count(EEG)) == (None, 100)


def test_two_runs_or_a_newer_format_are_refused(tmp_path):
    for run in ("r1", "r2"):
        with recorder(tmp_path / "raw", run=run) as writer:
            writer.mark(0, "x")
    with pytest.raises(CogrigError, match="two runs"):
        open_recording(joined(tmp_path / "raw"))
    (tmp_path / "newer").write_bytes(b"\x89COGRAW\x02" + bytes(99))
    with pytest.raises(CogrigError, match=r"format 2.*Upgrade"):
        open_recording(tmp_path / "newer")
