"""The host's questions and markers, at the node."""

import json
import time
from contextlib import closing

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.core.signals import Chunk, Stream
from cogrig.node import queries
from cogrig.node.queries import QueryHandler
from cogrig.sync.protocol import pack
from cogrig.sync.queries import Ask, Clock, Traces
from cogrig.sync.signing import sign
from cogrig_host.broker.access import Access
from cogrig_host.fleet import overview
from cogrig_host.fleet.queries import QueryClient
from tests.host.console.stage import ObligingWearer
from tests.mqtt import eventually


def test_only_a_fresh_signed_question_for_this_run_is_answered(fleet, rig):
    node, wire = rig("asked", speed=3), fleet.mosquitto.subscribe(topic="cogrig-sync/v1/asked/reply")
    run, key = overview.nodes(fleet.home, "asked")[0].run, fleet.home.key
    for signer, named, number in [
        *[(key, run, 1)] * 2,
        (key, "earlier", 2),
        (Ed25519PrivateKey.generate(), run, 3),
        (key, run, 4),
    ]:
        wire.publish(
            "cogrig-sync/v1/asked/down", sign(signer, pack(Ask("asked", named, "a", number, Clock())))
        )
    eventually(lambda: len(wire.received) == 2 and len(node.said("refusal")) == 3)
    assert [json.loads(each.payload)["number"] for each in wire.received] == [1, 4]
    assert [each.reason for each in node.said("refusal")] == ["replayed", "replayed", "bad_signature"]


@pytest.mark.slow
def test_a_slow_link_shows_in_the_stated_error_which_covers_the_true_one(fleet, rig):
    wearer = ObligingWearer()
    node = rig("distant", wearer, 1, fleet.proxy(bytes_per_second=20_000).url)
    eventually(lambda: len(node.said("quality")) >= 2)
    with closing(QueryClient(fleet.home, Access(fleet.mosquitto.url))) as query_client:
        match = query_client.match_clock("distant", overview.nodes(fleet.home, "distant")[0].run)
    assert abs(match.sample_time(time.monotonic()) - (time.time() - wearer.began)) < match.error + 0.02


@pytest.mark.parametrize("speed", [1, 2.37, 10])
def test_late_ticks_and_a_stall_do_not_move_the_sample_clock(speed, monkeypatch):
    clock, now = queries.SampleClock(), 100.0
    monkeypatch.setattr(queries, "time", type("Time", (), {"monotonic": lambda: now}))
    assert clock.read() is None
    for tick, delay in enumerate(np.random.default_rng(0).exponential(0.01, 300), 1):
        now = max(now + 1e-4, 100 + tick / 10 / speed + delay + 0.5 * (tick == 295))
        clock.reached(tick / 10)
    assert clock.read() == (
        pytest.approx((now - 100) * speed, abs=0.005 * speed),
        pytest.approx(speed, rel=3e-3),
    )


def test_traces_are_kept_only_once_asked_for_stay_small_and_leave_out_the_position():
    eeg = Stream("eeg", "eeg", 2000, tuple(f"E{i}" for i in range(64)))
    live = QueryHandler([eeg, Stream("gps", "position", 1, ("latitude",))], is_worn=True)
    live.push(Chunk("eeg", 0.0, np.zeros((64, 2000))))
    assert live.respond(Traces()).traces == []
    live.push(Chunk("eeg", 1.0, np.full((64, 2000), 7.0)))
    live.push(Chunk("gps", 1.0, np.ones((1, 1))))
    waves = live.respond(Traces())
    assert {(each.stream, each.t, *set(each.values)) for each in waves.traces} == {("eeg", 1.0, 7.0)}
    assert sum(len(each.values) for each in waves.traces) <= 4000
    assert live.respond(Traces(waves.last)).traces == []
