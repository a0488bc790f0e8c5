"""Nodes and a host around a real Mosquitto."""

import hashlib
import json
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.node.config import Config
from cogrig.recordings import open_recording
from cogrig.sync import runs, send_queue
from cogrig.sync.outbox import Outbox
from cogrig_host.fleet import overview
from cogrig_host.store.folder import HostFolder
from tests import rigs
from tests.fleet import sql
from tests.mqtt import eventually


def held(fleet, node="rig"):
    with closing(Outbox(fleet.folder / node / "outbox.sqlite")) as outbox:
        return sum(len(outbox.read(run.number, runs.Ranges([(0, run.count)]))) for run in outbox.runs)


def content(messages):
    keyed = {(m["node"], m["run"], m["seq"]): m for m in messages}
    return {key: {k: v for k, v in m.items() if k not in ("late", "age_s")} for key, m in keyed.items()}


def test_the_host_gets_each_message_and_sample_of_two_nodes_and_they_keep_nothing(fleet):
    subscriber, source = fleet.serve().mosquitto.subscribe(), rigs.working(22)
    for node in [fleet.start(fleet.config(name), source, speed=0) for name in ("a", "b")]:
        node.wait()
    eventually(lambda: len(subscriber.messages()) == len(fleet.collected()))
    assert content(fleet.collected()) == content(subscriber.messages())
    assert [(run.node, run.missing, held(fleet, run.node)) for run in fleet.runs()] == [
        ("a", 0, 0),
        ("b", 0, 0),
    ]
    fetched = rigs.in_memory(open_recording(fleet.runs()[0].raw))
    for stream, samples in source.samples.items():
        np.testing.assert_array_equal(fetched.samples[stream], samples.astype(np.float32))
    assert not list(fleet.folder.glob("[ab]/raw/*"))


def test_a_host_that_comes_later_asks_for_what_the_broker_took_and_integrators_get_it_once(fleet):
    subscriber = fleet.mosquitto.subscribe()
    fleet.outing()
    subscriber.offline()
    assert held(fleet) == len(subscriber.messages()) > 80
    fleet.serve().outing()
    eventually(lambda: len(subscriber.messages()) >= len(fleet.collected()))
    assert (content(fleet.collected()), held(fleet)) == (content(subscriber.messages()), 0)
    assert len(subscriber.messages()) == len(fleet.collected())
    assert [bool(run.raw) for run in fleet.runs()] == [True, True]


def test_duplicates_and_junk_on_the_broker_change_nothing(fleet, caplog):
    subscriber = fleet.serve().mosquitto.subscribe()
    fleet.outing(seconds=5)
    before = fleet.collected()
    forged = [
        b"\xff",
        b"[" * 9999,
        b"{}",
        json.dumps(before[0] | {"run": "../../x"}),
        json.dumps(before[0] | {"seq": -1}),
    ]
    for payload in (
        *forged,
        json.dumps(before[0] | {"t": 99}),
        json.dumps(before[0] | {"node": "b", "seq": 999}),
    ):
        for topic in (
            "cogrig/v1/rig/beat",
            "cogrig/v1/rig/status",
            "cogrig-sync/v1/rig/up",
            "cogrig/v1/../beat",
        ):
            subscriber.publish(topic, payload)
    subscriber.publish("cogrig/v1/rig/beat", json.dumps(before[0] | {"seq": 5000}))
    eventually(lambda: len(fleet.collected()) > len(before))
    assert fleet.collected() == [*before, before[0] | {"seq": 5000}]
    assert "is left out" in caplog.text


def test_a_node_without_a_host_key_is_collected_but_gives_no_signal(fleet):
    fleet.serve().outing(Config(node="rig", broker=fleet.mosquitto.url, data_dir=fleet.folder / "rig"))
    (run,) = fleet.runs()
    assert (run.messages > 80, run.missing, run.raw, held(fleet)) == (True, 0, None, 0)


@pytest.mark.slow
def test_a_host_that_cannot_commit_confirms_nothing(fleet, caplog):
    sql(fleet.home, "CREATE TRIGGER full BEFORE INSERT ON message_rows BEGIN SELECT raise(FAIL, 'full'); END")
    node = fleet.serve().start(speed=3)
    eventually(lambda: "The nodes keep their data" in caplog.text and node.said("beat"))
    node.stop()
    count = held(fleet)
    sql(fleet.home, "DROP TRIGGER full")
    fleet.outing(seconds=2)
    assert (fleet.runs()[0].messages, fleet.runs()[0].missing) == (count, 0)


@pytest.mark.slow
def test_after_an_outage_the_alert_that_holds_comes_before_the_late_backlog(fleet, monkeypatch):
    monkeypatch.setattr(send_queue, "LATE_S", 0.3)
    wifi, subscriber = fleet.proxy(), fleet.mosquitto.subscribe()
    wifi.state = "down"
    node = fleet.start(fleet.config(url=wifi.url), rigs.working(82), speed=0)
    eventually(lambda: len(node.said("alert")) == 3 and node.said("workload")[-1].t == 82)
    time.sleep(0.4)
    wifi.state = "up"
    node.wait()
    subscriber.offline()
    first, *backlog = subscriber.messages()
    assert (first["t"], first["active"], first["late"]) == (node.said("alert")[-1].t, True, False)
    assert [m["late"] for m in backlog] == [True] * len(backlog)
    assert [m["seq"] for m in backlog] == [seq for seq in range(len(backlog) + 1) if seq != first["seq"]]


@pytest.mark.slow
def test_a_transfer_resumes_where_the_host_left_off(fleet):
    wifi, subscriber = (
        fleet.proxy(bytes_per_second=150_000),
        fleet.mosquitto.subscribe(topic="cogrig-sync/v1/rig/up"),
    )
    config = fleet.config(url=wifi.url)
    fleet.start(config.overridden(broker=fleet.mosquitto.url), rigs.resting(25), speed=0).wait()
    (segment,) = (fleet.folder / "rig/raw").iterdir()
    original = segment.read_bytes()
    fleet.serve().start(config.overridden(record=False), speed=1)

    def pieces():
        heads = (json.loads(m.payload.partition(b"\n")[0]) for m in list(subscriber.received))
        return [head["piece"]["offset"] for head in heads if head["piece"]]

    eventually(lambda: len(pieces()) > 3)
    fleet.stop_serving()
    assert segment.exists()
    fleet.serve()
    eventually(lambda: not segment.exists())
    assert fleet.runs()[0].raw.read_bytes() == original
    assert pieces().count(0) == 1


def test_a_piece_that_rots_on_the_host_is_fetched_again(fleet, caplog):

    fleet.outing()
    (segment,) = (fleet.folder / "rig/raw").iterdir()
    original = segment.read_bytes()
    fleet.home.raw_folder("rig").mkdir(parents=True)
    (fleet.home.raw_folder("rig") / f"{hashlib.sha256(original).hexdigest()}.part").write_bytes(bytes(5000))
    fleet.serve().outing(seconds=2)
    assert (fleet.runs()[0].raw.read_bytes(), "came damaged" in caplog.text) == (original, True)


@pytest.mark.slow
def test_runs_keep_their_order_and_a_live_one_gets_the_hosts_time_whatever_the_nodes_clock(
    fleet, monkeypatch
):
    def set_clock(error):
        monkeypatch.setattr(
            runs, "time", SimpleNamespace(monotonic=time.monotonic, time=lambda: time.time() + error)
        )

    subscriber = fleet.mosquitto.subscribe()
    for error in (-86_400, -1.7e9, 9e8):
        set_clock(error)
        fleet.outing(seconds=3)
    set_clock(-5e8)
    fleet.serve().outing(seconds=3)
    order = list(dict.fromkeys(m["run"] for m in subscriber.messages()))
    assert [(run.run, run.clock) for run in fleet.runs()] == list(
        zip(order, ("node", "order", "order", "host"), strict=True)
    )
    assert fleet.runs()[-1].started == pytest.approx(time.time(), abs=600)


@pytest.mark.slow
def test_nodes_shows_who_is_online_and_what_a_lost_one_last_had(fleet, succeeds, monkeypatch):
    wifi = fleet.proxy()
    fleet.config("spare")
    fleet.serve().start(fleet.config(url=wifi.url, wearer="ann\x1b[2J"), speed=8)
    eventually(lambda: overview.nodes(fleet.home)[0].alerts)
    with monkeypatch.context() as patch:
        patch.setattr(overview, "STALE_S", 0)
        assert [(v.state, v.alerts) for v in overview.nodes(fleet.home)] == [
            ("stale", []),
            ("never_seen", []),
        ]
    assert succeeds("cogrig-host", "nodes").splitlines()[1].split()[:4] == [
        "rig",
        "online",
        "ann?[2J",
        "eeg,",
    ]
    wifi.state = "down"
    eventually(lambda: overview.nodes(fleet.home)[0].state == "offline")
    rig, _ = json.loads(succeeds("cogrig-host", "nodes", "--json"))["nodes"]
    assert (rig["reason"], rig["streams"][0]["kind"], rig["alerts"]) == ("connection_lost", "eeg", [])


def test_a_newer_database_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "host.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / "host.sqlite").read_bytes()
    with pytest.raises(CogrigError, match=r"format 99.*Upgrade"):
        HostFolder(tmp_path)
    assert (tmp_path / "host.sqlite").read_bytes() == before
