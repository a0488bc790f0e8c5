"""The retained alert topics and the link to Home Assistant, on real brokers."""

import json
import re
import stat
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core import current_state
from cogrig.core.readings import Alert, Heart, Workload
from cogrig.engine.alerts import OverloadRule
from cogrig.node import home_assistant
from cogrig.node.config import Config
from cogrig.node.state_outputs import StateOutputs
from cogrig.outputs.home_assistant import HomeAssistantSettings, object_id
from cogrig.sync import alert_topics
from cogrig.sync.broker import parse_broker
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig_host.fleet import wearers
from cogrig_host.fleet.retire import retire
from tests.faults import broker_faults
from tests.host.broker.hosts import Host
from tests.mqtt import Proxy, eventually, free_port, retained, running_mosquitto

OVERLOAD, LOST = (
    Alert(1, "overload", True, "load_high"),
    Alert(1, "sensor_lost", True, "silent", sensor="muse"),
)
DISCOVERY, AVAILABILITY = (
    "homeassistant/device/cogrig/rig-1/config",
    "cogrig-home-assistant/v1/rig-1/availability",
)
BOTH = pytest.mark.parametrize("kind", ["mosquitto", "embedded"])


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start(stack, tmp_path, monkeypatch):
    """Begin a run of rig-1. `status` has what its status says beyond the will."""
    monkeypatch.setattr(current_state, "STALLED_S", 1e9)
    outbox = stack.enter_context(closing(Outbox(tmp_path / "node/outbox.sqlite")))

    def begin(broker=None, authority=None, node="rig-1", origin="sensors", status=(), **settings):
        config = Config(node=node, broker=broker, broker_authority=authority, data_dir=tmp_path / "node")
        if settings:
            url = settings.pop("own", None)
            config = config.overridden(home_assistant=HomeAssistantSettings(broker=url, **settings))
        with closing(OutboxWriter(outbox, node, origin, None)) as writer:
            outputs = StateOutputs(config, writer, lambda each: msgspec.structs.replace(each, **dict(status)))
        return stack.enter_context(closing(outputs))

    return begin


@pytest.fixture
def host(kind, stack, program, tmp_path):
    program("mosquitto")
    return Host(stack, tmp_path / "host", kind).serve()


def as_rig(host, port=None):
    login = host.login("rig-1")
    return f"mqtts://rig-1:{login.password}@127.0.0.1:{port or login.port}", login.authority


def alerts(broker):
    """`active` by kind, for a subscriber who connects now. None while the broker restarts."""
    try:
        states = map(json.loads, retained(broker, "cogrig-alerts/v1/rig-1/+").values())
    except OSError:
        return None
    return {each["kind"]: each["active"] for each in states}


def holds(broker, **expected):
    eventually(lambda: expected.items() <= (alerts(broker) or {}).items())


def states(wire):
    return [json.loads(m.payload) for m in list(wire.received) if m.topic.endswith("/state")]


@pytest.mark.slow
@BOTH
def test_the_broker_itself_withdraws_each_raised_alert_of_a_rig_that_is_cut_off(host, start, stack):
    dash, proxy = host.login("dash"), stack.enter_context(closing(Proxy(host.login("dash").port)))
    released = host.client("dash", "cogrig/#")
    rig = start(*as_rig(host, proxy.url.rpartition(":")[2]), enabled=True)
    holds(dash, overload=None, sensor_lost=False, storage_failed=False)
    rig.note(1, [OVERLOAD, LOST, Alert(1, "poor_signal", True, "flat")])
    holds(dash, overload=True, sensor_lost=True, poor_signal=True, storage_failed=False)
    eventually(lambda: retained(dash, AVAILABILITY) == {AVAILABILITY: b"online"})

    proxy.state = "down"
    holds(dash, overload=None, sensor_lost=None, poor_signal=None)
    eventually(lambda: retained(dash, AVAILABILITY) == {AVAILABILITY: b"offline"})
    rig.note(2, [Alert(2, "sensor_lost", False, "resumed", sensor="muse")])
    proxy.state = "up"
    holds(dash, overload=True, sensor_lost=False, poor_signal=True)
    assert released.received == []


def test_a_connection_is_open_for_as_long_as_its_alert_is_raised(mosquitto, start):
    rig, broker = start(mosquitto.url), parse_broker(mosquitto.url)
    for t, active in enumerate((True, False, True, False), 1):
        rig.note(t, [msgspec.structs.replace(LOST, active=active)])
        holds(broker, sensor_lost=active)
        eventually(lambda: sum(link.connected for link in rig._links()) == 1 + active)  # noqa: B023


def test_nothing_of_a_run_stays_raised_once_it_has_ended_or_the_next_has_begun(mosquitto, start, monkeypatch):
    rig, broker = start(mosquitto.url), parse_broker(mosquitto.url)
    rig.note(1, [OVERLOAD, LOST])
    holds(broker, overload=True, sensor_lost=True)
    old = retained(broker, "cogrig-alerts/#")
    rig.close()
    eventually(lambda: set(alerts(broker).values()) == {None})
    monkeypatch.setattr(alert_topics, "RENEW_S", 0.1)
    start(mosquitto.url)
    holds(broker, sensor_lost=False)
    # As when a broker comes back with what it saved earlier.
    for topic, payload in old.items():
        mosquitto.subscribe().publish(topic, payload, retain=True)
    holds(broker, overload=None, sensor_lost=False)
    run = json.loads(old["cogrig-alerts/v1/rig-1/overload"])["run"].encode()
    eventually(lambda: not any(run in each for each in retained(broker, "cogrig-alerts/#").values()))


@pytest.mark.slow
def test_a_new_wearer_does_not_inherit_a_retained_alert(fleet):
    rule, broker = OverloadRule(raise_after_s=1, clear_after_s=1e6), parse_broker(fleet.mosquitto.url)
    fleet.start(fleet.serve().config("rig-1", wearer="ann", overload=rule), speed=4)
    holds(broker, overload=True)
    run = json.loads(retained(broker, "cogrig-alerts/v1/+/overload").popitem()[1])["run"].encode()
    wearers.assign(fleet.home, "rig-1", "bob")
    eventually(lambda: not any(run in each for each in retained(broker, "cogrig-alerts/#").values()))
    holds(broker, overload=None, sensor_lost=False)


def test_an_alert_whose_connection_is_refused_is_unknown_and_not_lowered(mosquitto, start, stack):
    wire = mosquitto.subscribe(topic="cogrig-alerts/v1/rig-1/sensor_lost")
    rig = start((proxy := stack.enter_context(closing(Proxy(mosquitto.port)))).url)
    eventually(lambda: wire.received)
    proxy._accept = lambda: proxy._server.accept()[0].close()
    rig.note(1, [LOST])
    eventually(lambda: wire.messages("alert_state")[-1]["active"] is None)
    rig.note(2, [msgspec.structs.replace(LOST, active=False)])
    eventually(lambda: wire.messages("alert_state")[-1]["active"] is False)


@pytest.mark.slow
@BOTH
def test_revoking_withdraws_the_alerts_and_retiring_removes_all(host, start):
    dash, rig = host.login("dash"), start(*as_rig(host), prefix="ha")
    online = {
        "type": "status",
        "online": True,
        "reason": None,
        "node": "rig-1",
        "run": "r",
        "input": "sensors",
    }
    host.client("rig-1").publish("cogrig/v1/rig-1/status", json.dumps(online), retain=True)
    rig.note(1, [OVERLOAD, LOST])
    holds(dash, overload=True, sensor_lost=True)
    eventually(lambda: retained(dash, "ha/#"))
    if host.server.broker_state.kind == "mosquitto":
        host.revoke("rig-1")
        holds(dash, overload=None, sensor_lost=None, storage_failed=None)
        assert retained(dash, "ha/#")
    listener = host.client("dash", "ha/#")
    retire(host.home, "rig-1")
    eventually(lambda: any(each.payload == b"" for each in listener.received))
    eventually(lambda: alerts(dash) == {})

    def everything():
        """The embedded broker restarts after a retirement."""
        with suppress(OSError):
            return [retained(dash, "#")]

    assert eventually(everything) == [{}]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mosquitto"])
def test_a_killed_broker_does_not_bring_a_saved_alert_back(host, start):
    dash, status = host.login("dash"), {"type": "status", "node": "rig-1", "run": "r", "input": "sensors"}
    host.client("rig-1").publish(
        "cogrig-alerts/v1/rig-1/overload", '{"kind":"overload","active":true}', retain=True
    )
    host.stop()
    dash = replace(dash, port=host.serve().login("dash").port)
    holds(dash, overload=True)
    ended = json.dumps(status | {"online": False, "reason": "ended"})
    host.client("rig-1").publish("cogrig/v1/rig-1/status", ended, retain=True)
    eventually(lambda: host.server.supervisor._keeper._latest)
    broker_faults.kill_broker(host.pid)
    host.await_restart()
    holds(dash, overload=None)


def test_home_assistant_gets_the_present_and_nothing_from_an_outage(mosquitto, start, stack):
    proxy, wire = stack.enter_context(closing(Proxy(mosquitto.port))), mosquitto.subscribe(topic="#")
    sensors = [
        {"name": "muse", "state": "streaming", "battery": 41.6},
        {"name": "strap", "state": "lost", "battery": 5.0},
        {"name": "gps", "state": "streaming", "battery": None},
    ]
    rig = start(own=proxy.url, status={"battery": 80, "sensors": sensors})
    first = eventually(lambda: states(wire))[0]
    assert [first[key]["value"] for key in ("workload", "score", "heart_rate", "overload")] == [None] * 4
    assert first["battery"] == {"value": 42, "attributes": {"batteries": {"muse": 42, "node": 80}}}
    eventually(lambda: wire.received[-1].payload == b"online")

    proxy.state = "down"
    eventually(lambda: wire.received[-1].payload == b"offline")
    wire.received.clear()
    rig.note(1, [Workload(1, "high", 0.9), OVERLOAD])
    rig.note(
        2, [Workload(2, "low", 0.123), Heart(2, 71.6, 30, "rr"), Alert(2, "overload", False, "load_fell")]
    )
    proxy.state = "up"
    eventually(lambda: any(each.payload == b"online" for each in wire.received))
    assert wire.received[0].topic.endswith("/state")
    shown = {
        tuple(s[key]["value"] for key in ("workload", "score", "heart_rate", "overload"))
        for s in states(wire)
    }
    assert shown == {("low", 0.12, 72, False)}
    rig.close()
    eventually(lambda: {each["value"] for each in states(wire)[-1].values()} == {None})
    left = retained(parse_broker(mosquitto.url), "#")
    assert (set(left), left[AVAILABILITY]) == ({DISCOVERY, AVAILABILITY}, b"offline")


def test_discovery_is_repeated_at_each_birth_message(mosquitto, start):
    wire = mosquitto.subscribe(topic="my/ha/device/#")
    start(mosquitto.url, prefix="my/ha")
    for count, topic in enumerate(("homeassistant/status", "my/ha/status"), 1):
        eventually(lambda: len(wire.received) == count)  # noqa: B023
        wire.publish(topic, "online")
    eventually(lambda: len(wire.received) == 3)
    assert len({(each.topic, each.payload) for each in wire.received}) == 1


def test_the_device_follows_its_prefix_and_broker_and_goes_when_switched_off(
    mosquitto, start, stack, tmp_path
):
    other = stack.enter_context(running_mosquitto(tmp_path / "other"))
    first, second = (parse_broker(each.url) for each in (mosquitto, other))
    note = tmp_path / "node/home-assistant.json"

    def run(expected, **settings):
        with closing(start(**settings)):
            eventually(lambda: [set(retained(each, "+/device/#")) for each in (first, second)] == expected)

    moved = DISCOVERY.replace("homeassistant", "ha")
    run([{DISCOVERY}, set()], own=mosquitto.url)
    assert stat.S_IMODE(note.stat().st_mode) == 0o600
    run([{moved}, set()], own=mosquitto.url, prefix="ha")
    run([{moved}, set()], origin="bench")
    run([set(), {DISCOVERY}], own=other.url)
    other.stop()
    start().close()
    other.start()
    run([set(), set()])
    eventually(lambda: not note.exists())
    assert retained(first, "#") == retained(second, "#") == {}


def test_a_copied_card_with_another_id_leaves_the_originals_device(mosquitto, start):
    broker = parse_broker(mosquitto.url)
    with closing(start(own=mosquitto.url)):
        eventually(lambda: retained(broker, DISCOVERY))
    start(node="rig-2", own=mosquitto.url, prefix="ha")
    eventually(lambda: retained(broker, "ha/#"))
    assert set(retained(broker, "+/device/#")) == {DISCOVERY, "ha/device/cogrig/rig-2/config"}


@pytest.mark.parametrize("kind", ["mosquitto"])
def test_a_discovery_topic_that_the_acl_drops_is_named(host, start, caplog, monkeypatch):
    monkeypatch.setattr(home_assistant, "ECHO_S", 0)
    start(*as_rig(host), prefix="two/levels")
    eventually(lambda: "does not pass two/levels/device/cogrig/rig-1/config on" in caplog.text)


@given(st.sets(st.text("a_é2e6.-東", min_size=1, max_size=5).filter(lambda x: x[0] not in ".-"), max_size=30))
def test_no_two_node_ids_share_a_discovery_topic(nodes):
    nodes |= {"a.b", "a_b", "a-b", "612e62", "é", "e"}
    ids = set(map(object_id, nodes))
    assert len(ids) == len(nodes)
    assert all(re.fullmatch("[a-zA-Z0-9_-]+", each) for each in ids)


@pytest.mark.slow
def test_a_rig_needs_only_home_assistants_broker_and_retire_reaches_that(fleet, files, succeeds, refuses):
    replay, own = ("--replay", files / "task.edf", "--speed", 0), fleet.mosquitto.url
    assert "Pass --broker URL" in refuses("cogrig", "run", "--home-assistant", *replay)
    (config := fleet.folder / "own.toml").write_text(
        f'node = "rig"\n[home_assistant]\nenabled = false\nbroker = "{own}"\nprefix = "my/ha"\n'
    )
    succeeds("cogrig", "run", "--config", config, "--home-assistant", *replay)
    assert set(retained(parse_broker(own), "#")) == {
        "my/ha/device/cogrig/rig/config",
        "cogrig-home-assistant/v1/rig/availability",
    }
    fleet.config()
    retiring = ("cogrig-host", "retire", "rig", "--home-assistant")
    assert "There is no link" in refuses(*retiring, f"127.0.0.1:{free_port()}")
    succeeds(*retiring, own)
    assert retained(parse_broker(own), "#") == {}
