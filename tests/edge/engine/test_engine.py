from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.core.readings import to_json
from cogrig.core.signals import Chunk, Stream
from tests import rigs
from tests.rigs import Arrays, one_stream

SECONDS = 9
STRAP = Stream("strap", "rr", None, ("RR",))
REST = rigs.resting(20)
times = st.floats(0, SECONDS)
damage = st.lists(
    st.tuples(
        st.sampled_from(["eeg", "ecg", "eda", "pulse", "heart_rate", "acceleration", "eog"]),
        times,
        st.floats(0.01, 4),
        st.sampled_from([np.nan, np.inf, 0.0, -1.0, 187_500.0, 1e300]),
        st.sampled_from([0, slice(None)]),
    ),
    max_size=4,
)


class FullRig:
    """Every kind of stream, at rates that do and do not divide a tick."""

    def __init__(self, seed, faults=()):
        random = np.random.default_rng(seed)
        self.sampled = Arrays(
            *rigs.working(SECONDS, seed).samples.items(),
            one_stream("eog", 128, 30 * random.standard_normal((2, 128 * SECONDS))),
            one_stream("pulse", 64, np.sin(np.arange(64 * SECONDS) * random.uniform(0.1, 0.14))),
            one_stream("heart_rate", 1, random.uniform(70, 80, SECONDS)),
            one_stream("acceleration", 52, random.standard_normal((3, 52 * SECONDS))),
        )
        for kind, start, length, value, rows in faults:
            self.sampled.spoil(kind, start, start + length, value, rows)
        self.streams = (*self.sampled.streams, STRAP)
        self.intervals = random.uniform(0.7, 0.8, 12)

    def read(self, start, end):
        beats = np.cumsum(self.intervals)
        due = (beats >= start) & (beats < end)
        strap = [Chunk("strap", beats[due][0], self.intervals[due][None])] if due.any() else []
        return self.sampled.read(start, end) + strap


def run(streams, pieces):
    """Pieces are (chunks, the time to advance to)."""
    engine, readings = rigs.make_engine(streams, REST), []
    for chunks, until in pieces:
        for chunk in chunks:
            engine.push(chunk)
        readings += engine.advance(until)
    return readings


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 99), damage, st.lists(times, max_size=40))
def test_chunk_size_does_not_change_the_readings(seed, faults, cuts):
    rig = FullRig(seed, faults)
    pieces = [(rig.read(a, b), b) for a, b in pairwise([0, *sorted(cuts), SECONDS])]
    assert run(rig.streams, pieces) == run(rig.streams, [(rig.read(0, SECONDS), SECONDS)])


def test_single_samples_give_the_same_readings():
    rig = FullRig(0)
    pieces = [(rig.read(a, b), b) for a, b in pairwise(np.linspace(0, SECONDS, 250 * SECONDS + 1))]
    readings = run(rig.streams, pieces)
    assert readings == run(rig.streams, [(rig.read(0, SECONDS), SECONDS)])
    assert {r.type for r in readings} == {
        "workload",
        "beat",
        "heart",
        "skin",
        "motion",
        "quality",
        "baseline",
        "context",
    }
    assert readings[-1].state == "high"


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 99), damage, times)
def test_later_samples_do_not_change_earlier_readings(seed, faults, now):
    rig, other = FullRig(seed, faults), FullRig(seed + 1)
    past = rig.read(0, now)
    with_no_future = run(rig.streams, [(past, now)])
    for future in (rig, other):
        readings = run(rig.streams, [(past + future.read(now, SECONDS), SECONDS)])
        assert readings[: len(with_no_future)] == with_no_future


@pytest.mark.slow
@given(st.integers(0, 99), damage)
def test_any_samples_give_finite_json_and_a_state_or_a_reason(seed, faults):
    rig = FullRig(seed, faults)
    readings = run(rig.streams, [(rig.read(0, SECONDS), SECONDS)])
    workload = [r for r in readings if r.type == "workload"]
    assert [r.t for r in workload] == [i / 10 for i in range(1, 10 * SECONDS + 1)]
    for r in workload:
        assert (r.score is None and r.reason) if r.state is None else (0 <= r.score <= 1 and not r.reason)
    for r in readings:
        # A NaN would have become null.
        assert msgspec.json.decode(to_json(r), type=type(r)) == r


def test_missing_chunks_and_nan_are_the_same_gap():
    rig = rigs.working(SECONDS)
    without = run(rig.streams, [(rig.read(0, 3) + rig.read(5, SECONDS), SECONDS)])
    for kind in ("eeg", "ecg", "eda"):
        rig.spoil(kind, 3, 5, np.nan)
    assert without == run(rig.streams, [(rig.read(0, SECONDS), SECONDS)])


def test_a_chunk_of_the_wrong_shape_is_refused():
    with pytest.raises(CogrigError, match="does not fit stream"):
        rigs.make_engine(REST.streams).push(Chunk(REST.streams[0].name, 0, np.zeros((3, 25))))


def test_eeg_sampled_too_slowly_is_refused_with_the_rate_it_needs():
    with pytest.raises(CogrigError, match="50 Hz, and eeg needs 100 Hz"):
        rigs.make_engine([Stream("slow", "eeg", 50, ("Cz",))])
