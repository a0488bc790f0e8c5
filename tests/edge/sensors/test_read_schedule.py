"""The schedule against simulated links: how often it wakes, and what that does to the samples' times."""

import heapq

import numpy as np
import pytest

from cogrig.core.signals import Stream, whole_ticks
from cogrig.sensors.decoding import Samples
from cogrig.sensors.read_schedule import ReadSchedule
from cogrig.sensors.timeline import timeline
from tests.hardware.clocks import arrivals

SECONDS = 110
RIGS = {
    "wired": [(500, 2, 100, 0.002), (100, 1, -100, 0.002)],
    "Muse": [(256, 12, -100, 0.015), (52, 3, 50, 0.015)],
    "Muse and H10": [(256, 12, -100, 0.015), (130, 73, 200, 0.03), (200, 36, 0, 0.03)],
}
"""Each stream's rate, samples in a packet, ppm, and the time between its link's turns to send."""


def packets(rig):
    return [list(arrivals(SECONDS, *each[:3], seed, each[3])) for seed, each in enumerate(rig)]


def read(rig, sent):
    """When it woke, when each tick was whole, the timelines, and each one's true and given times."""
    lines = [timeline(Stream("s", "eeg", rate, ("Cz",))) for rate, *_ in rig]
    waiting = list(heapq.merge(*([(at, i, n, true) for n, true, at in each] for i, each in enumerate(sent))))[
        ::-1
    ]
    schedule, now, wake_ups, whole, times = ReadSchedule(), 0.0, [], {}, [[] for _ in rig]
    while waiting:
        awaited = [each for each in lines if each.covered is not None]
        for tick in range(len(whole), whole_ticks(min((each.covered for each in awaited), default=0)) + 1):
            whole[tick] = now
        now = max(now + schedule.pause(now, awaited, 1.0), waiting[-1][0])
        wake_ups.append(now)
        batches = {}
        while waiting and waiting[-1][0] <= now:
            _, i, number, true = waiting.pop()
            batches.setdefault(i, []).append((Samples("eeg", number, true[None]), now))
        for i, batch in batches.items():
            for samples, at in lines[i].join(batch):
                if chunk := lines[i].place(samples, at):
                    times[i].append(
                        (chunk.samples[0, -1], chunk.t + (chunk.samples.shape[1] - 1) / rig[i][0])
                    )
    return np.array(wake_ups), whole, lines, [np.array(each).T for each in times]


def error(true, given):
    return np.abs(given - true)[true > 11].max()


@pytest.mark.parametrize("name", RIGS)
def test_waking_less_keeps_the_times_and_the_latency_of_reading_each_packet_at_once(name, monkeypatch):
    rig, sent = RIGS[name], packets(RIGS[name])
    woken, whole, lines, times = read(rig, sent)
    monkeypatch.setattr(ReadSchedule, "pause", lambda *_: 0.0)
    woken_at_once, whole_at_once, _, times_at_once = read(rig, sent)
    assert sum(woken > 70) < 0.75 * sum(woken_at_once > 70)
    assert sum(woken > 70) / (SECONDS - 70) < 25
    assert [each.lost for each in lines] == [0] * len(rig)
    assert all(error(*a) < error(*b) + 0.005 for a, b in zip(times, times_at_once, strict=True))
    delays = [whole[tick] - whole_at_once[tick] for tick in range(100, 10 * SECONDS)]
    assert (np.median(delays) < 0.01, np.percentile(delays, 95) < 0.03) == (True, True)


def test_a_sensor_that_stalls_does_not_make_the_others_wake_it_for_every_packet():
    wired, silent = packets(RIGS["wired"])
    woken, *_ = read(RIGS["wired"], [wired, [each for each in silent if not 100 < each[2] < 103]])
    assert sum((woken > 100.5) & (woken < 103)) < 30


def test_a_sensor_that_connects_gets_its_answers_at_once():
    *_, lines, _ = read(RIGS["Muse"], [each[:50] for each in packets(RIGS["Muse"])])
    assert ReadSchedule().pause(0.5, lines, connected_at=0.49) < 0.001
    assert ReadSchedule().pause(0.5, lines, connected_at=-np.inf) > 0.05
