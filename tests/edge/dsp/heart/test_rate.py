import numpy as np
import pytest

from cogrig.core.signals import Chunk, Stream
from tests import rigs
from tests.rigs import Arrays, one_stream

# Alternating intervals: 75 bpm, and every successive difference is 40 ms.
INTERVALS = np.tile([0.78, 0.82], 20)


def from_strap(intervals, until):
    engine = rigs.make_engine([Stream("strap", "rr", None, ("RR",))])
    engine.push(Chunk("strap", intervals[0], np.array([intervals])))
    return [reading for reading in engine.advance(until) if reading.type == "heart"]


def test_rate_and_rmssd_from_rr_intervals():
    heart = from_strap(INTERVALS, 30)[-1]
    assert (heart.bpm, heart.rmssd_ms, heart.source) == (pytest.approx(75, abs=0.5), 40, "rr")


def test_rate_and_rmssd_from_an_ecg():
    ecg = one_stream("ecg", 250, rigs.ecg(np.cumsum(INTERVALS), 30))
    heart = rigs.readings(Arrays(ecg), kind="heart")[-1]
    assert (heart.bpm, heart.rmssd_ms) == pytest.approx((75, 40), abs=1)


def test_a_missed_beat_is_not_variability():
    heart = from_strap([*INTERVALS[:30], 1.6, *INTERVALS[:8]], 30)[-1]
    assert heart.rmssd_ms == 40


@pytest.mark.parametrize(("intervals", "until"), [(INTERVALS, 36), ([0.8] * 40, 30)], ids=["silent", "stuck"])
def test_a_dead_strap_gives_no_rate(intervals, until):
    heart = from_strap(intervals, until)[-1]
    assert (heart.bpm, heart.reason) == (None, "no_steady_beat")


def test_the_next_best_source_takes_over():
    ecg = one_stream("ecg", 250, rigs.ecg(np.cumsum(INTERVALS), 30))
    watch = one_stream("heart_rate", 1, [80, 81] * 15)
    hearts = rigs.readings(Arrays(watch, ecg).spoil("ecg", 15, 30, 0), kind="heart")
    assert (hearts[13].source, hearts[-1].source, hearts[-1].bpm) == ("ecg", "heart_rate", 81)
