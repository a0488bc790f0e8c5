import json
import time

import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.fleet import alerts
from cogrig_host.fleet.alerts import Filter
from cogrig_host.fleet.forget import forget
from tests.fleet import sql
from tests.host.days import add_run, alert, feedback, load


@pytest.fixture
def now(host):
    """Ann had two hours on rig a, and Bob has worn rig b for ten minutes."""
    now = round(time.time())
    ann = [alert(100), alert(160, False), feedback(170, 100), alert(3000), alert(3010), alert(3060, False)]
    lost = [alert(500, kind="sensor_lost", sensor="muse"), feedback(505, 500, "sensor_lost"), alert(7200)]
    add_run(host, "a", "ann", now - 9000, *ann, *lost)
    run = add_run(host, "b", "bob", now - 600, *load((600, "high")), alert(30))
    status = json.dumps({"online": True, "run": run.run, "wearer": "bob"})
    sql(host, "UPDATE nodes SET status = :status, heard = :now WHERE node = 'b'", status=status, now=now)
    return now


def listed(host, **wanted):
    return [(each.wearer, each.t) for each in alerts.newest(host, Filter(**wanted))]


def test_alerts_are_newest_first_and_only_an_online_rigs_is_active(host, now):
    assert [(now - each.time, each.kind, each.state, each.end_t) for each in alerts.newest(host)] == [
        (570, "overload", "active", None),
        (1800, "overload", "unknown", None),
        (6000, "overload", "cleared", 3060),
        (8500, "sensor_lost", "unknown", None),
        (8900, "overload", "cleared", 160),
    ]
    assert listed(host, state="active") == listed(host, node="b") == [("bob", 30)]
    assert listed(host, wearer="ann", kind="sensor_lost") == [("ann", 500)]


def test_the_newest_are_found_when_the_runs_are_read_a_few_at_a_time(host, now, monkeypatch):
    monkeypatch.setattr(alerts, "_RUNS_AT_ONCE", 1)
    assert [[each.t for each in alerts.newest(host, most=most)] for most in (1, 3)] == [
        [30],
        [30, 7200, 3000],
    ]


def test_the_wearer_and_the_operator_mark_alerts_and_the_operators_word_counts(host, now):
    _, _, second, lost, first = alerts.newest(host)
    assert (first.wrong_by, second.wrong_by, lost.wrong_by) == ("wearer", None, None)
    alerts.mark_wrong(host, second.key, second.seq)
    alerts.acknowledge(host, lost.key, lost.seq)
    assert listed(host, wrong=True) == [("ann", 3000), ("ann", 100)]
    assert listed(host, acknowledged=True) == [("ann", 500)]
    rates = alerts.false_alerts(host)
    assert (rates["ann"].alerts, rates["ann"].share, rates["ann"].per_hour) == (3, 2 / 3, 1.0)
    assert (rates["bob"].alerts, rates["bob"].wrong) == (1, 0)
    alerts.mark_wrong(host, first.key, first.seq, False)
    assert [each.wrong_by for each in alerts.newest(host, Filter(wrong=True))] == ["operator"]
    with pytest.raises(CogrigError, match="Only an alert about the wearer"):
        alerts.mark_wrong(host, lost.key, lost.seq)
    for key, seq in ((first.key, 999), (2**70, 0), (first.key, first.seq + 1)):
        with pytest.raises(alerts.NoAlert):
            alerts.acknowledge(host, key, seq)


def test_marks_are_forgotten_with_their_wearer(host, now):
    for each in alerts.newest(host):
        alerts.acknowledge(host, each.key, each.seq)
    forget(host, "ann", None)
    assert listed(host) == [("bob", 30)]
    assert (len(sql(host, "SELECT * FROM alert_marks")), list(alerts.false_alerts(host))) == (1, ["bob"])
