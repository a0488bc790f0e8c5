"""The quota, the switches, and what a restart keeps."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from cogrig.core import boot_time
from cogrig.core.readings import Alert, Quality
from cogrig.core.signals import POSITION
from cogrig.node import quota
from cogrig.node.config import Config
from cogrig.recordings import open_recording
from cogrig.recordings.segments import Segments
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from tests import rigs
from tests.mqtt import eventually


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def store(tmp_path):
    """Four segments of 1 MB, and 3 MB of readings between two alerts."""
    (tmp_path / "raw").mkdir()
    for i in range(4):
        (tmp_path / f"raw/00000001-r1-00000{i}.cograw").write_bytes(bytes(10**6))
    with (
        closing(Outbox(tmp_path / "outbox")) as outbox,
        closing(OutboxWriter(outbox, "rig", "sensors")) as writer,
    ):
        writer.put(Alert(0, "overload", True, "load_high"))
        for t in range(6000):
            writer.put(Quality(t, {"C3": "x" * 400}))
        writer.put(Alert(6000, "overload", False, "load_fell"))
        writer.commit()
        outbox.shrink()
        yield writer, Segments(tmp_path / "raw")


def test_the_quota_takes_old_raw_signal_first_then_old_readings_and_says_so(store, tmp_path):
    writer, segments = store
    reports = []
    quota.Quota(6 * 10**6, writer, segments, None, reports.append).maintain()
    assert [(r.what, r.count, r.reason) for r in reports] == [("raw", 2 * 10**6, "quota")]
    assert (segments.oldest().place, writer.counts()[1]) == (2, 6002)
    quota.Quota(2 * 10**6, writer, segments, None, reports.append).maintain()
    ((first, end),) = writer.run.gone
    assert [(r.what, r.count) for r in reports[1:]] == [("raw", 2 * 10**6), ("readings", end - first)]
    assert first == 1
    assert 1.5e6 < size(tmp_path) <= 2e6


def test_a_disk_that_others_fill_takes_raw_signal_but_no_messages_from_a_small_outbox(store, monkeypatch):
    writer, segments = store
    monkeypatch.setattr(quota.shutil, "disk_usage", lambda _: SimpleNamespace(total=16e9, free=0))
    reports = []
    quota.Quota(10**9, writer, segments, None, reports.append).maintain()
    assert ([(r.what, r.reason) for r in reports], segments.size, writer.dropped) == (
        [("raw", "disk_full")],
        0,
        0,
    )


@pytest.mark.slow
def test_a_node_with_no_host_stays_in_its_quota_and_tells_integrators(fleet):
    subscriber = fleet.mosquitto.subscribe()
    fleet.start(fleet.config(quota_mb=2), rigs.resting(300), speed=0).wait()
    status = subscriber.offline()
    assert sum(m["count"] for m in subscriber.messages("pruned")) == status["storage"]["pruned_raw"] > 5e5
    assert (len(subscriber.messages("workload")), status["dropped_messages"]) == (300, 0)
    assert size(fleet.folder / "rig") <= 2e6


@pytest.mark.slow
@pytest.mark.parametrize(("record", "position"), [(True, True), (True, False), (False, True)])
def test_recording_and_position_can_each_be_switched_off(fleet, record, position):
    gps = rigs.one_stream("position", 1, np.tile([[52.5163], [13.3777], [1.4], [90]], 4), POSITION)
    source, subscriber = rigs.Arrays(*rigs.working(4).samples.items(), gps), fleet.mosquitto.subscribe()
    fleet.start(fleet.config(record=record, position=position), source, speed=0).wait()
    subscriber.offline()
    assert any(b"52.5163" in message.payload for message in subscriber.received) == position
    kinds = [s.kind for path in fleet.folder.glob("rig/raw/*") for s in open_recording(path).streams]
    assert ("eeg" in kinds, "position" in kinds) == (record, record and position)


def test_an_alert_is_on_disk_before_it_is_shown_or_published(fleet, monkeypatch):
    subscriber, commit, early = fleet.mosquitto.subscribe(), Outbox.commit, []

    def slow(self, runs, added, *rest):
        if any(m.type == "alert" for each in added.values() for m in each):
            time.sleep(0.5)
            early.append(node.said("alert") + subscriber.messages("alert"))
        commit(self, runs, added, *rest)

    monkeypatch.setattr(Outbox, "commit", slow)
    node = fleet.start()
    eventually(lambda: node.said("alert") and subscriber.messages("alert"))
    assert early == [[]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boot", "since_boot", "wall", "wearer", "kept"),
    [
        ("same", 60, -1e9, "ann", True),
        ("same", 7200, 60, "ann", False),
        ("next", 0, 300, "ann", True),
        ("next", 0, 86_400, "ann", False),
        ("same", 60, 60, "bob", False),
    ],
)
def test_a_restart_keeps_the_baseline_only_within_an_outing(
    fleet, monkeypatch, boot, since_boot, wall, wearer, kept
):
    config = Config(data_dir=fleet.folder / "rig", wearer="ann", record=False)
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp("same", 0.0, 2e9))
    fleet.start(config, rigs.resting(64), speed=0, rest=False).wait()
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp(boot, since_boot, 2e9 + wall))
    last = (
        fleet.start(config.overridden(wearer=wearer), rigs.working(12), speed=0, rest=False)
        .wait()
        .said("workload")[-1]
    )
    assert (last.state, last.reason) == (("high", None) if kept else (None, "no_baseline"))


def test_a_kept_baseline_is_taken_again_once_the_clock_shows_it_to_be_yesterdays(fleet, monkeypatch):
    config = Config(data_dir=fleet.folder / "rig", record=False)
    fleet.start(config, rigs.resting(64), speed=0, rest=False).wait()
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp("next", 0.0, time.time()))
    node = fleet.start(config, rest=False)
    assert eventually(lambda: node.said("baseline"))[0].state == "ready"
    monkeypatch.setattr(boot_time, "now", lambda: boot_time.Stamp("next", 0.0, time.time() + 86_400))
    eventually(lambda: node.said("baseline")[-1].state == "taking")
