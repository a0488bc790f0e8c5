import math

import numpy as np
import pytest

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import Samples
from cogrig.sensors.devices.muse import Muse
from cogrig.sensors.timeline import timeline
from tests.hardware.clocks import TWO_SENSORS, apart, arrivals, placed
from tests.hardware.firmware import athena_capture


@pytest.mark.slow
def test_two_sensors_200_ppm_apart_stay_within_20_ms_for_8_hours():
    assert apart(8, *TWO_SENSORS) < 0.020


@pytest.mark.parametrize("true_rate", [128, 131])
def test_a_polar_that_is_off_by_over_a_percent_is_followed_without_gaps(true_rate):
    line, (true, given) = placed(arrivals(600, 130, 73, 1e6 * (1 - 130 / true_rate)), 130, math.inf)
    assert np.abs(given - true)[true > 30].max() < 0.040
    assert np.diff(given).max() < 78 / 130
    assert (line.lost, line.measured_rate) == (0, pytest.approx(true_rate, abs=0.05))


def test_chunks_join_end_to_end_and_hold_only_real_samples():
    line, end, skipped = timeline(Stream("s", "eeg", 250, ("Cz",))), None, 0
    for number, true, arrival in arrivals(300, 250, 5, 200):
        chunk = line.place(Samples("eeg", number, true[None], 256), arrival)
        assert end is None or round(chunk.t * 250) == end
        assert set(chunk.samples[0]) <= set(true)
        end, skipped = round(chunk.t * 250) + chunk.samples.shape[1], skipped + 5 - chunk.samples.shape[1]
    assert 12 <= skipped <= 26


@pytest.mark.parametrize(
    ("wrap", "lost", "counted"), [(256, 30, 30), (256, 512, 0), (256, 300, 44), (16, 160, 0), (1, 50, 0)]
)
def test_a_loss_is_a_gap_even_where_the_counter_cannot_show_it(wrap, lost, counted):
    packets = [
        (number if number < 10_000 else number - lost + counted, true, arrival)
        for number, true, arrival in arrivals(60, 250, 2, 50, interval=0.016)
        if not 10_000 <= number < 10_000 + lost
    ]
    line, (true, given) = placed(packets, 250, wrap)
    assert np.abs(given - true)[true > 45 + lost / 250].max() < 0.020
    assert line.lost == pytest.approx(lost, abs=0 if wrap > 16 else 3)


def test_a_long_stall_without_loss_is_no_gap():
    packets = [(n, true, max(at, 44) if at > 40 else at) for n, true, at in arrivals(60, 512, 8, 0)]
    line, (true, given) = placed(packets, 512, 1)
    assert (line.lost, line.wrong_rate) == (0, False)
    assert np.abs(given - true).max() < 0.020


def test_a_backlog_at_the_start_is_soon_forgotten():
    true, given = placed([(n, true, max(at, 4)) for n, true, at in arrivals(30, 250, 5, 0)], 250, 256)[1]
    assert np.abs(given - true)[true > 5].max() < 0.020


@pytest.mark.parametrize("true_rate", [250, 440, 1024])
def test_a_stream_without_a_counter_gives_nothing_at_the_wrong_rate(true_rate):
    line, times = placed(arrivals(30, true_rate, 8, 0), 512, 1)
    assert (times.size, line.wrong_rate, line.measured_rate) == (0, True, pytest.approx(true_rate, rel=0.02))


def test_the_real_bursts_of_an_athena_make_no_gap(data):
    device = Muse(address="a")
    decoder, line, end = device.decoder(), timeline(device.streams[0]), None
    rows = athena_capture(data / "wire/muse_athena_raw/data_p21.txt")
    for t, uuid, packet in rows:
        for event in decoder.feed(packet, uuid):
            if getattr(event, "kind", "") == "eeg":
                chunk = line.place(event, t - rows[0][0])
                assert end is None or round(chunk.t * 256) == end
                end = round(chunk.t * 256) + chunk.samples.shape[1]
    assert (line.lost, end / 256) == (0, pytest.approx(rows[-1][0] - rows[0][0], abs=0.1))


def test_beats_keep_their_intervals_and_recover_from_a_lost_notification():
    beats = np.cumsum(np.random.default_rng(0).uniform(0.7, 0.9, 200))
    line, errors = timeline(Stream("s", "rr", None, ("RR",))), {}
    for second in (second for second in range(2, 150) if second != 70):
        new = np.flatnonzero((beats > second - 1) & (beats <= second))
        chunk = line.place(Samples("rr", 0, (beats[new] - beats[new - 1])[None]), second + 0.02)
        errors[second] = chunk.t - beats[new[0]]
    assert max(abs(error) for second, error in errors.items() if 20 < second < 70 or second > 90) < 0.1


def test_a_value_a_second_fills_every_slot_although_it_arrives_around_the_edge():
    line = timeline(Stream("s", "heart_rate", 1.0, ("HR",)))
    times = [line.place(Samples("heart_rate", n, np.ones((1, 1))), n + 0.02 * (-1) ** n).t for n in range(20)]
    assert times == list(range(1, 21))
