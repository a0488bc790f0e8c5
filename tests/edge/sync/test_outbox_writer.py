"""The writer and its queue, with the commits and the clock in the test's hands."""

import json
from contextlib import ExitStack, closing
from datetime import datetime
from types import SimpleNamespace

import pytest

from cogrig.core.errors import CogrigError
from cogrig.core.events import Marker
from cogrig.core.readings import Alert, Beat
from cogrig.sync import runs
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.send_queue import SendQueue
from tests.mqtt import eventually

NOON = datetime.fromisoformat("2026-12-01T12:00:00Z").timestamp()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(steady=0.0, boot=NOON)
    fake = SimpleNamespace(monotonic=lambda: clock.steady, time=lambda: clock.boot + clock.steady)
    monkeypatch.setattr(runs, "time", fake)
    return clock


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Each call is a power cut and a new run: what was not committed is lost."""
    monkeypatch.setattr(OutboxWriter, "_keep_committing", lambda _: None)
    with ExitStack() as stack:

        def restart(**options):
            stack.close()
            writer = OutboxWriter(
                stack.enter_context(closing(Outbox(tmp_path / "outbox"))), "rig", "sensors", **options
            )
            return writer, SendQueue(writer)

        yield restart


def overload(t, active):
    return Alert(t, "overload", active, "load_high" if active else "load_fell")


def decoded(writer, batch):
    return [json.loads(writer.wrap(*each)) for each in batch]


def deliver(writer, batch):
    writer.mark_sent((each.run, each.message.seq) for each in batch)
    return [(m["t"], m["late"]) for m in decoded(writer, batch)]


def fail(*_):
    raise CogrigError("The disk is full.")


def test_an_alert_and_what_follows_it_wait_for_the_disk_but_earlier_readings_do_not(start):
    writer, queue = start()
    for reading in (Beat(1), overload(2, True), Beat(3)):
        queue.put(reading)
    assert (deliver(writer, queue.current(9)), queue.active_alerts()) == ([(1, False)], [])
    writer.commit()
    assert deliver(writer, queue.current(9)) == [(2, False), (3, False)]
    assert queue.active_alerts() == [overload(2, True)]


def test_after_an_outage_the_current_alerts_go_first_and_the_rest_is_late(start, clock):
    writer, queue = start()
    lost = Alert(4, "sensor_lost", True, "silent", sensor="muse")
    for reading in (Beat(1), overload(2, True), overload(3, False), lost, overload(5, True), Beat(6)):
        queue.put(reading)
    clock.steady = 7200
    queue.put(Beat(7200))
    writer.commit()
    first = queue.current(9)
    assert [m["age_s"] for m in decoded(writer, first)] == [7200, 7200, 0]
    assert deliver(writer, first) == [(4, False), (5, False), (7200, False)]
    assert deliver(writer, queue.backlog(9)) == [(1, True), (2, True), (3, True), (6, True)]
    assert (queue.current(9), queue.backlog(9), writer.counts()) == ([], [], (0, 7))


def test_an_alert_that_was_overtaken_while_in_flight_is_late_when_it_is_sent_again(start):
    writer, queue = start()
    queue.put(overload(1, True))
    writer.commit()
    assert len(queue.current(9)) == 1
    queue.put(overload(2, False))
    writer.commit()
    queue.restart()
    assert deliver(writer, queue.current(9) + queue.backlog(9)) == [(2, False), (1, True)]


def test_no_alert_of_an_earlier_run_is_current(start):
    writer, queue = start()
    queue.put(overload(1, True))
    writer.commit()
    writer, queue = start()
    assert (queue.current(9), queue.active_alerts()) == ([], [])
    assert deliver(writer, queue.backlog(9)) == [(1, True)]


def test_what_the_broker_took_is_kept_but_not_published_again_until_the_host_confirms_it(start):
    writer, queue = start()
    for t in range(5):
        queue.put(Beat(t))
    deliver(writer, queue.current(3))
    writer.commit()
    first = writer.run
    writer, queue = start()
    assert writer.counts() == (2, 5)
    writer.confirm({first.id: [(0, 1), (2, 99)], "another": [(0, 9)]})
    writer.commit()
    assert [m.seq for m in writer.outbox.read(first.number, runs.Ranges([(0, 5)]))] == [1, 3, 4]
    assert deliver(writer, queue.backlog(9)) == [(3, True), (4, True)]
    writer.confirm({first.id: [(0, 5)]})
    writer.commit()
    assert start()[0].outbox.runs == []


def test_a_clock_that_is_set_in_mid_run_corrects_the_backlog_and_keeps_the_intervals(start, clock):
    clock.boot = 31.0
    writer, queue = start()
    for clock.steady, clock.boot in ((10, 31.0), (20, NOON + 86_400), (30, NOON)):
        queue.put(Beat(clock.steady))
    writer.commit()
    writer, queue = start()
    assert [(m["seq"], m["uptime"], m["time"]) for m in decoded(writer, queue.backlog(9))] == [
        (0, 10, "2026-12-01T12:00:10.000Z"),
        (1, 20, "2026-12-01T12:00:20.000Z"),
        (2, 30, "2026-12-01T12:00:30.000Z"),
    ]


def test_with_a_failed_disk_alerts_still_go_out_and_old_readings_give_way_in_memory(start, monkeypatch):
    writer, queue = start(limit=10)
    with monkeypatch.context() as patch:
        patch.setattr(writer.outbox, "commit", fail)
        for reading in (overload(0, True), *map(Beat, range(1, 12))):
            queue.put(reading)
        with pytest.raises(CogrigError, match=r"10 messages could not be stored\. The disk is full"):
            writer.close()
        assert [t for t, _ in deliver(writer, queue.current(99))] == [0, *range(3, 12)]
        assert (writer.problem, writer.dropped, list(writer.run.gone)) == ("The disk is full.", 2, [(1, 3)])
    writer.commit()
    assert (writer.problem, start()[0].counts()) == (None, (0, 10))


def test_a_disk_that_hangs_holds_an_alert_for_10_s(start, clock, monkeypatch):
    writer, queue = start()
    queue.put(overload(0, True))
    seen = []

    def hanging(*_):
        for clock.steady in (9, 11):
            seen.append((deliver(writer, queue.current(9)), bool(writer.problem)))

    monkeypatch.setattr(writer.outbox, "commit", hanging)
    writer.commit()
    assert (seen, writer.problem) == ([([], False), ([(0, False)], True)], None)


def test_pruning_takes_old_readings_then_events_and_alerts_last(start):
    writer, queue = start()
    for reading in (overload(0, True), Marker(1, "x"), Beat(2), Beat(3), Beat(4), overload(5, False)):
        queue.put(reading)
    steps = [(writer.prune(2), list(writer.run.gone)) for _ in range(4)]
    assert steps == [
        (("readings", 2), [(2, 4)]),
        (("readings", 1), [(2, 5)]),
        (("events", 1), [(1, 5)]),
        (("alerts", 2), [(0, 6)]),
    ]


def test_readings_share_a_commit_and_reach_the_disk_unasked(tmp_path, clock):
    with (
        closing(Outbox(tmp_path / "outbox")) as outbox,
        closing(OutboxWriter(outbox, "rig", "sensors")) as writer,
    ):
        commit, sizes = outbox.commit, []

        def counting(rows, added, *rest):
            commit(rows, added, *rest)
            sizes.append(len(added[writer.run.number]))

        outbox.commit = counting
        with writer.lock:
            for t in range(50):
                writer.put(Beat(t))
        assert eventually(lambda: sizes) == [50]
