"""Each subject of the store, and the views, on SQLite and on PostgreSQL."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import Command, Finish, Forget, Push
from cogrig_host.fleet import intake, overview, readings
from cogrig_host.fleet.forget import forget
from cogrig_host.store import messages
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.sampling import sample
from tests.fleet import sql

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def deliver(host, seq, kind="workload", /, run="r1", tail="", **fields):
    """As the collector takes it. `tail` is JSON that Python would not write."""
    head = {
        "node": "rig",
        "run": run,
        "seq": seq,
        "type": kind,
        "time": NOON.isoformat(),
        "t": seq,
        "uptime": seq,
    }
    payload = json.dumps(head | fields)[:-1] + tail + "}"
    intake.add_messages(host.store, [intake.parse_message("rig", payload.encode())])
    return host.store.runs.find("rig", run)


def moment(value):
    return datetime.fromisoformat(value) if isinstance(value, str) else value


def test_an_account_keeps_its_password_and_role_and_a_setting_is_replaced(host):
    first = host.account("b", "node", "lab")
    assert host.account("b", "node") == first
    with pytest.raises(CogrigError, match="already enrolled as node"):
        host.account("b", "integrator", "elsewhere")
    host.account("Z", "host")
    assert [(each.name, each.address) for each in host.accounts()] == [("Z", ""), ("b", "lab")]
    assert [host.store.accounts.remove(name) for name in ("Z", "b", "b")] == [False, True, False]
    for value in ("1", "'; --%s"):
        host.set("key", value)
    assert (host.setting("key"), host.setting("other")) == ("'; --%s", None)


def test_a_failed_transaction_leaves_nothing(host):
    def fail(statement):
        with host.store.transaction():
            deliver(host, 0)
            sql(host, statement)
            raise CogrigError("given up")

    for statement, cause in (("SELECT 1", "given up"), ("SELECT nonsense", "does not work")):
        with pytest.raises(CogrigError, match=cause):
            fail(statement)
        assert host.database.is_empty()


def test_transactions_of_several_connections_take_turns(host):
    def count(_):
        with closing(HostFolder(host.folder)) as own:
            for _ in range(15):
                with own.store.transaction():
                    own.set("count", str(int(own.setting("count") or 0) + 1))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(count, range(3)))
    assert host.setting("count") == "45"


def test_messages_in_any_order_are_stored_once_and_their_holes_are_known(host, monkeypatch):
    monkeypatch.setattr(messages, "_PAGE", 7)
    sent = random.Random(1).choices(range(50), k=60)
    for turn, seq in enumerate(sent):
        run = deliver(host, seq, turn=turn)
    stored = [(each.seq, each.fields["turn"]) for each in host.store.messages.each(run.id)]
    assert stored == [(seq, sent.index(seq)) for seq in sorted(set(sent))]
    present = host.store.messages.present(run.id, [(5, 20), (30, 60)])
    assert {seq for span in present for seq in range(*span)} == {s for s in sent if 5 <= s < 20 or s >= 30}
    assert overview.runs(host)[0].missing == max(sent) + 1 - len(set(sent))


def test_readings_are_found_by_time_and_sampled_evenly(host):
    for seq, score in enumerate([0.2, 0.4, None, None, None, 0.9, 1]):
        run = deliver(host, seq, score=score).id
    deliver(host, 7, t=None)
    sampled = sample(host.database, run, "workload", 0, 1e11, 3.0)
    assert [(each.t, each.fields["score"]) for each in sampled] == [(0, 0.2), (3, None), (6, 1)]
    assert [each.seq for each in host.store.messages.between(run, "workload", 1, 3)] == [2, 3]
    assert readings.latest(host, run, "workload").fields["seq"] == 6


def test_receipts_are_those_of_one_message_and_sender(host):
    for seq, (name, sender) in enumerate([("a", "me"), ("b", "me"), ("a", "you"), ("a", "me")]):
        deliver(host, seq, "receipt", id=name, sender=sender)
    assert [each.seq for each in host.store.messages.receipts("rig", "me", "a")] == [0, 3]


def test_recent_runs_begin_with_the_live_one(host):
    for name, day in (("old", "2026-01-01"), ("undated", "?"), ("new", "2026-03-01"), ("live", "2020-01-01")):
        deliver(host, 0, run=name, time=day)
    assert [run.run for run in host.store.runs.recent("rig", "live", 9)] == ["live", "new", "old", "undated"]


def test_a_raw_segment_whose_commit_failed_is_overwritten(host):
    raw, run = host.store.raw, host.store.runs.ensure("rig", "r1")
    raw.folder("rig").mkdir(parents=True)
    run = raw.append(run, 0, b"one")
    raw.file("rig", "r1").write_bytes(b"one and a torn end")
    raw.append(run, 1, b"two")
    assert (raw.file("rig", "r1").read_bytes(), raw.bytes_through("rig", "r1")) == (b"onetwo", 6)
    assert host.store.runs.find("rig", "r1").raw_next == 2


def test_commands_go_in_order_with_rising_numbers(host):
    commands = host.store.commands
    push, finish = commands.queue("rig", Push(), b"\0\xff"), commands.queue("rig", Finish())
    assert (commands.next("rig")[:3], commands.queued_kinds()) == (
        (push, None, None),
        {"rig": ["push", "finish"]},
    )
    assert commands.assign_number(push, "rig", "card", 2**40) == 2**40 + 1
    commands.withdraw(push)
    assert commands.load(push)[:2] == (Command("rig", "card", 2**40 + 1, Push()), b"\0\xff")
    commands.finish(push, "bad", "No.")
    assert commands.assign_number(finish, "rig", "card", 0) == 2**40 + 2
    commands.finish(finish, None, "Yes.")
    assert {node: each[:2] for node, each in commands.last_answered(("finish",)).items()} == {
        "rig": ("push", ("refused", "bad", "No."))
    }
    commands.withdraw(unsent := commands.queue("rig", Forget()))
    assert (commands.waiting_nodes(), commands.result(unsent)) == (set(), None)


def test_a_new_attempt_voids_the_report_until_the_calibration_is_pushed(host):
    guided = host.store.guided
    key = guided.add("rig", "ann", "{}", True)
    guided.update(key, 0, report="early", bundle=b"\0")
    assert guided.find(key).bundle == b"\0"
    assert guided.add_attempt(key, 0, 2**48, "first")
    guided.update(key, 0, report="stale")
    assert (guided.update_attempt(key, 0, 2**48, "rated"), guided.find(key).report) == (True, None)
    guided.update(key, push=3)
    assert not guided.add_attempt(key, 1, 5, "late")
    assert ([each.performance for each in guided.attempts(key)], guided.newest("rig", 8)) == (
        ["rated"],
        [key],
    )
    guided.delete(key)
    assert (guided.find(key), guided.find(10**30), guided.attempts(key)) == (None, None, [])


def test_forgetting_takes_one_wearer_from_every_table(host):
    store = host.store
    for wearer in ("ann", "bob"):
        store.runs.update(deliver(host, 0, run=wearer), wearer=wearer)
        store.nodes.set_status(f"of-{wearer}", json.dumps({"wearer": wearer}), 1.0)
        store.commands.queue("rig", Push(), wearer=wearer)
        store.guided.add_attempt(store.guided.add("rig", wearer, "{}", False), 0, 1, wearer)
    assert forget(host, "ann", None)[:2] == (1, 1)
    assert [store.nodes.wearer(name) for name in store.nodes.names()] == [None, "bob", None]
    for query in ("wearer FROM cogrig_readings", "wearer FROM cogrig_runs", "performance FROM attempts"):
        assert sql(host, f"SELECT {query}") == [("bob",)]
    assert store.commands.queued_kinds()["rig"] == ["push", "forget"]


def test_the_views_have_their_documented_columns(host):
    run = deliver(host, 0, state="high", score=0.75, reason=None)
    host.store.runs.update(run, wearer="ann", input="live")
    deliver(host, 90, "alert", kind="sensor_lost", active=True, reason="silent", sensor="eeg")
    host.store.nodes.set_status("rig", '{"online": false, "wearer": "ann", "backlog": 3}', NOON.timestamp())
    ((time, *rest),) = sql(
        host, "SELECT time, rig, wearer, run, seq, t, type, state, score, reason FROM cogrig_readings"
    )
    assert (moment(time), *rest) == (NOON, "rig", "ann", "r1", 0, 0, "workload", "high", 0.75, None)
    assert sql(host, "SELECT message ->> 'state' FROM cogrig_readings") == [("high",)]
    ((time, *rest),) = sql(host, "SELECT time, kind, active, reason, sensor FROM cogrig_alerts WHERE active")
    assert (moment(time), *rest) == (NOON.replace(minute=1, second=30), "sensor_lost", True, "silent", "eeg")
    ((time, *rest),) = sql(
        host, "SELECT started, rig, wearer, run, clock, length_s, input, raw_bytes FROM cogrig_runs"
    )
    assert (moment(time), *rest) == (NOON, "rig", "ann", "r1", "node", 90, "live", 0)
    ((time, *rest),) = sql(host, "SELECT heard, rig, wearer, run, online, backlog FROM cogrig_rigs")
    assert (moment(time), *rest) == (NOON, "rig", "ann", None, False, 3)


def test_absurd_messages_are_stored_and_break_no_view(host):
    deliver(host, 0, state="a\0b", input="\0", score="high", time="0001-01-02T00:00:00+00:00")
    assert sql(host, "SELECT started FROM cogrig_runs") == [(None,)]
    deliver(host, 1, tail=', "score": 1e999999', state=7)
    deliver(host, 2, tail=f', "score": {"9" * 5000}', state="\\u0000 \U0001f600")
    deliver(host, 3, t=1e308, score=1e300)
    deliver(host, 4, random.Random(1).randbytes(9000).hex() + "\0")
    run = deliver(host, 2**53, score=0.5, t=4, uptime=1e11)
    host.store.nodes.set_status("rig", r'{"wearer": "ann", "a": "\ud800", "b": "\udc00\u0000"}', 1.0)
    rows = sql(host, "SELECT state, score, message ->> 'run' FROM cogrig_readings ORDER BY seq")
    assert [row[0] for row in rows[1:3]] == [None, "\\u0000 \U0001f600"]
    assert [row[1:] for row in rows] == [(None, "r1")] * 5 + [(0.5, "r1")]
    assert sql(host, "SELECT wearer FROM cogrig_rigs") == [("ann",)]
    sampled = sample(host.database, run.id, "workload", 0, 1e11, 4.0)
    assert [(each.t, each.fields.get("score")) for each in sampled] == [(0, "high"), (4, 0.5)]
    assert host.store.messages.between(run.id, "workload", -1, 0)[0].fields["state"] == "a\0b"
