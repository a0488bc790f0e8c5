"""Rates and gaps from simulated stamps, whose truth is known."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.signals import Chunk, Stream
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.tracks import Track, place
from tests.tables import opened, runs, summary, table, values


def placed(stamps, rate=None):
    recording, track = DecodedRecording(Path("a"), "test"), Track("eeg", ["Cz"], rate)
    for rows in np.array_split(np.arange(len(stamps)), 7):
        track.add(rows[:, None].astype(float), stamps[rows])
    place([track], recording)
    return recording


def arrival(times, burst, delay=0.01):
    """Each burst is stamped a little after its last sample was taken."""
    last = np.minimum((np.arange(len(times)) // burst + 1) * burst - 1, len(times) - 1)
    return (times + np.random.default_rng(1).exponential(delay, len(times)))[last]


@pytest.mark.parametrize("rate", [1, 4, 62.5, 128, 250, 256, 512, 700, 1000, 2048])
def test_stamps_rounded_to_a_millisecond_give_the_rate(rate):
    assert summary(placed(np.round(np.arange(5000) / rate, 3))) == [("eeg", rate, 5000, 0)]


@pytest.mark.parametrize("stated", [None, 250])
@pytest.mark.parametrize("burst", [1, 4, 12, 120, 250])
def test_bursts_are_not_gaps_and_a_pause_is(burst, stated):
    times = np.arange(30_000) / 250
    stamps = np.concatenate([arrival(times[:12_000], burst), arrival(times[12_000:] + 600, burst)])
    recording = placed(stamps, stated)
    assert recording.streams[0].rate == 250
    assert runs(recording) == [(0, 12_000), (pytest.approx(648, abs=0.02), 18_000)]


@pytest.mark.parametrize("stated", [None, 256])
@pytest.mark.parametrize("burst", [1, 12])
@pytest.mark.parametrize("seed", range(5))
def test_the_rate_comes_from_the_stretches_between_pauses(seed, burst, stated):
    rng = np.random.default_rng(seed)
    sizes, pauses = 12 * rng.integers(60, 120, 6), rng.uniform(2, 45, 6)
    times = np.arange(sizes.sum()) / 256 + np.repeat(pauses.cumsum(), sizes)
    recording = placed(np.round(arrival(times, burst, 0.0002), 3), stated)
    assert (summary(recording), recording.notes) == ([("eeg", 256, sizes.sum(), 5)], [])
    assert recording.duration == pytest.approx(times[-1] - times[0], abs=0.02)


def test_stamps_in_whole_seconds_give_the_rate():
    assert summary(placed(np.floor(0.4 + np.arange(20_000) / 256))) == [("eeg", 256, 20_000, 0)]


def test_a_stall_that_is_made_up_for_is_not_a_gap():
    times = np.arange(30_000) / 250
    assert summary(placed(np.where((times > 50) & (times < 55), 55, times))) == [("eeg", 250, 30_000, 0)]


def test_a_lost_packet_among_jittery_ones_is_a_gap():
    kept = np.delete(np.arange(30_000), np.s_[12_000:12_012])
    jitter = np.repeat(np.random.default_rng(2).uniform(0, 0.015, 2500), 12)
    assert summary(placed((np.arange(30_000) / 256 + jitter)[kept], 256)) == [("eeg", 256, 29_988, 1)]


@given(st.sets(st.integers(1, 998), max_size=150), st.sampled_from([4, 250, 256]))
def test_each_lost_row_leaves_its_own_place_empty(lost, rate):
    kept = np.delete(np.arange(1000), sorted(lost))
    recording = placed(np.round(kept / rate, 4))
    assert recording.streams[0].rate == rate
    assert [round(t * rate) + i for t, count in runs(recording) for i in range(count)] == kept.tolist()


@pytest.mark.parametrize("at", [65_535, 65_536, 65_537])
def test_a_gap_at_the_edge_of_a_block_counts_once(at):
    assert runs(placed(np.delete(np.arange(140_000), at) / 250)) == [(0, at), ((at + 1) / 250, 139_999 - at)]


@pytest.mark.parametrize(("seconds", "rate"), [(90, 250), (3600, 250.3)])
def test_a_stated_rate_gives_way_only_when_it_would_drift_a_second(seconds, rate):
    assert summary(placed(arrival(np.arange(250 * seconds) / 250.33, 4), 250))[0][1::2] == (rate, 0)


def test_a_stated_rate_that_is_wrong_gives_way_and_is_said():
    recording = placed(np.arange(5000) / 220, 256)
    assert (summary(recording), "220 Hz, not 256 Hz" in recording.notes[0]) == ([("eeg", 220, 5000, 0)], True)


def test_a_clock_that_is_set_back_leaves_one_gap():
    times = np.arange(5000) / 250
    recording = placed(times - 3600 * (times >= 8))
    assert (summary(recording), "goes back" in recording.notes[0]) == ([("eeg", 250, 5000, 1)], True)


@pytest.mark.parametrize("wild", [0, 1e12])
def test_one_wild_stamp_changes_nothing(wild):
    stamps = 1e9 + np.arange(5000) / 250
    stamps[2000] = wild
    assert summary(placed(stamps)) == [("eeg", 250, 5000, 0)]


@pytest.fixture
def spooled():
    recording = DecodedRecording(
        Path("a"), "test", [Stream("e", "eeg", 10, ("Cz",)), Stream("r", "rr", None, ("RR",))]
    )
    for t, first, end in [(0.31, 3, 10), (0.99, 10, 20), (1.8, 18, 25), (4, 40, 50)]:
        recording.add(Chunk("e", t, np.arange(first, end, dtype=float)[None]))
    recording.add(Chunk("r", 1, np.array([[0.8, 0.7, 0.9]])))
    recording.add(Chunk("r", 5.5, np.array([[0.6]])))
    return recording


def test_a_spool_joins_chunks_drops_repeats_and_keeps_gaps(spooled):
    assert summary(spooled) == [("eeg", 10, 32, 1), ("rr", None, 4, 1)]
    assert values(spooled)[:, 0].tolist() == [*range(3, 25), *range(40, 50)]
    assert (runs(spooled), [t for t, _ in runs(spooled, 1)]) == ([(0.3, 22), (4, 10)], [1, 1.7, 2.6, 5.5])


@given(st.lists(st.floats(0, 6), max_size=8))
def test_reading_a_spool_in_pieces_gives_each_sample_once(spooled, cuts):
    pieces = [c for a, b in pairwise([0, *sorted(cuts), 6]) for c in spooled.read(a, b)]
    eeg = [(round(c.t * 10) + i, v) for c in pieces if c.stream == "e" for i, v in enumerate(c.samples[0])]
    assert eeg == [(i, i) for i in [*range(3, 25), *range(40, 50)]]
    assert [c.samples[0, 0] for c in pieces if c.stream == "r"] == [0.8, 0.7, 0.9, 0.6]


@pytest.mark.parametrize("rate", [None, 130])
def test_lost_packets_are_gaps_in_a_table_that_is_stamped_on_arrival(tmp_path, rate):
    packets = np.delete(np.arange(72), [15, 33, 52])
    arrivals = (packets + 1) * 73 / 130 + np.random.default_rng(0).uniform(0, 0.03, 69)
    stamps = (arrivals[:, None] + 2e-5 * np.arange(73)).ravel()
    text = table("time,ECG [uV]", ([f"{t:.6f}", i % 99] for i, t in enumerate(stamps)))
    assert summary(opened(tmp_path, text, rate=rate)) == [("ecg", 130, 5037, 3)]
