"""What the Mosquitto that `serve` runs lets each account do."""

import os
import pwd
from dataclasses import replace
from pathlib import Path

import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.link import LoginError, connect
from cogrig.sync.protocol import MAX_BUNDLE
from cogrig_host.broker import mosquitto
from cogrig_host.broker.access import Access
from cogrig_host.broker.limits import embedded_limits
from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.fleet.server import serving
from tests.mqtt import eventually

RIGS = ("rig-1", "rig-2", "größe")
ACCOUNTS = (*RIGS, "dash", "radio", "cogrig-host")
TOPICS = (
    *(f"cogrig/v1/{{}}/{kind}" for kind in ("alert", "status", "workload", "alert/deeper")),
    *(f"cogrig-sync/v1/{{}}/{way}" for way in ("up", "down", "reply")),
    *("cogrig-say/v1/{}", "cogrig/v2/{}/alert", "other/{}"),
)


@pytest.mark.parametrize("mqtt5", [False, True])
def test_every_account_against_every_topic(host, mqtt5):
    host.serve().enroll("größe")
    clients = {name: host.client(name, "#", mqtt5=mqtt5) for name in ACCOUNTS}
    for sender, client in clients.items():
        for topic in ("cogrig-probe/v1", *(each.format(owner) for each in TOPICS for owner in ACCOUNTS)):
            client.publish(topic, f"from {sender}")
    # Mosquitto has queued all of those by now, so each client has its share once it has this.
    clients["rig-1"].publish("cogrig/v1/rig-1/end", "end")
    for rig in RIGS:
        clients["cogrig-host"].publish(f"cogrig-sync/v1/{rig}/down", "end")
    eventually(lambda: all(any(m.payload == b"end" for m in c.received) for c in clients.values()))

    heard = {
        name: {(m.payload[5:].decode(), m.topic) for m in client.received if m.payload.startswith(b"from ")}
        for name, client in clients.items()
    }
    public = {(rig, f"cogrig/v1/{rig}/{kind}") for rig in RIGS for kind in ("alert", "status", "workload")}
    private = {(rig, f"cogrig-sync/v1/{rig}/{way}") for rig in RIGS for way in ("up", "reply")}
    assert heard == {
        **{r: {("cogrig-host", f"cogrig-sync/v1/{r}/down"), ("radio", f"cogrig-say/v1/{r}")} for r in RIGS},
        "dash": public,
        "radio": public,
        "cogrig-host": public | private | {("cogrig-host", "cogrig-probe/v1")},
    }
    for user in (None, "dash", "nobody"):
        with pytest.raises(LoginError), connect(replace(host.login("rig-1"), user=user), "stranger"):
            pass


def test_every_account_against_the_alert_topics_and_those_of_home_assistant(host):
    host.serve().enroll("größe")
    ids = {name: name for name in ACCOUNTS} | {"größe": "-6772c3b6c39f65"}
    states = ("cogrig-alerts/v1/{}/overload", "cogrig-home-assistant/v1/{}/state")
    prefixes = ("homeassistant", "ha", "cogrig", "cogrig/v1")
    clients = {name: host.client(name, "#") for name in ACCOUNTS}
    for sender, client in clients.items():
        for topic in (
            *(each.format(owner) for each in states for owner in ACCOUNTS),
            *(f"{prefix}/device/cogrig/{owner}/config" for prefix in prefixes for owner in ids.values()),
            *(f"{prefix}/status" for prefix in prefixes),
            "homeassistant/switch/door/config",
        ):
            client.publish(topic, f"from {sender}")
    clients["dash"].publish("end/status", "end")
    eventually(lambda: all(any(m.payload == b"end" for m in c.received) for c in clients.values()))

    heard = {
        name: {(m.payload[5:].decode(), m.topic) for m in client.received if m.payload.startswith(b"from ")}
        for name, client in clients.items()
    }
    births = {(sender, f"{prefix}/status") for sender in ("dash", "radio") for prefix in prefixes[:2]}
    own = {r: {(r, f"{prefix}/device/cogrig/{ids[r]}/config") for prefix in prefixes[:2]} for r in RIGS}
    public = births.union(*own.values(), ((rig, each.format(rig)) for rig in RIGS for each in states))
    assert heard == {r: own[r] | births for r in RIGS} | {
        "dash": public,
        "radio": public,
        "cogrig-host": births,
    }


def test_an_integrator_gets_no_raw_signal_by_any_filter_and_forges_nothing_by_its_will(host):
    host.serve()
    filters = ("cogrig-sync/v1/+/up", "$share/g/cogrig-sync/#", "$SYS/#", "+/v1/rig-1/+")
    dash = host.client("dash", [(each, 1) for each in filters])
    will = "cogrig/v1/rig-1/status", b"forged"
    with pytest.raises(InterruptedError), connect(host.login("dash"), "forger", will=will):
        raise InterruptedError
    rig = host.client("rig-1")
    rig.publish("cogrig-sync/v1/rig-1/up", "raw")
    rig.publish("cogrig/v1/rig-1/alert", "own")
    assert [each.payload for each in eventually(lambda: dash.received)] == [b"own"]


def test_collectors_share_a_subscription(host):
    host.serve()
    collectors = [host.client("cogrig-host", "$share/collectors/cogrig-sync/v1/+/reply") for _ in range(3)]
    rig = host.client("rig-1")
    for number in range(30):
        rig.publish("cogrig-sync/v1/rig-1/reply", str(number))
    eventually(lambda: sum(len(each.received) for each in collectors) >= 30)
    assert sorted(int(m.payload) for each in collectors for m in each.received) == list(range(30))
    assert all(each.received for each in collectors)


def test_the_largest_packet_passes(host):
    rig = host.serve().client("rig-1", "cogrig-sync/v1/rig-1/down")
    host.client("cogrig-host").publish("cogrig-sync/v1/rig-1/down", bytes(MAX_BUNDLE + 1000))
    assert len(eventually(lambda: rig.received)[0].payload) == MAX_BUNDLE + 1000


@pytest.mark.slow
def test_a_new_subscriber_gets_the_retained_statuses_of_300_rigs(host):
    names = [f"rig-{number}" for number in range(300)]
    for name in names:
        enroll_node(host.home, name)
    login = host.serve().login("dash")
    for account in (each for each in host.home.accounts() if each.role == "node"):
        own = replace(login, user=account.name, password=account.password)
        vars(own)["_context"] = login._context  # Reading the system's certificates 300 times is slow.
        with connect(own, account.name) as rig:
            rig.client.publish(f"cogrig/v1/{account.name}/status", b"{}", qos=1, retain=True)
            rig.wait_for(rig.acknowledged)
    dash = host.client("dash", "cogrig/v1/+/status")
    eventually(lambda: {each.topic.split("/")[2] for each in list(dash.received)} == set(names))


def test_enrolling_and_revoking_hold_at_once_and_disturb_nobody_else(host):
    pid = host.serve().pid
    dash, rig, radio = (host.client(name) for name in ("dash", "rig-1", "radio"))
    revoked = host.login("rig-2")
    with connect(revoked, "leaving") as connection:
        host.revoke("rig-2")
        with pytest.raises(ConnectionError):
            connection.wait_for(lambda: False)
    with pytest.raises(LoginError, match="Not authorized"), connect(revoked, "leaving"):
        pass
    host.revoke("radio")
    eventually(lambda: radio.drops)

    # The certificate has to name this address too.
    host.enroll("rig-3", "mqtts://lab.example")
    with host.login("rig-3").open_socket(30) as link:
        assert ("DNS", "lab.example") in link.getpeercert()["subjectAltName"]
    host.client("rig-3").publish("cogrig/v1/rig-3/alert", "new")
    rig.publish("cogrig/v1/rig-1/alert", "old")
    eventually(lambda: [each.payload for each in dash.received] == [b"new", b"old"])
    assert (dash.drops, rig.drops, radio.received, host.pid) == (0, 0, [], pid)


def test_it_does_not_run_as_root_and_has_files_for_2000_rigs(host):
    process = Path(f"/proc/{host.serve().pid}")
    (uid,) = (line.split()[1] for line in (process / "status").read_text().splitlines() if "Uid" in line)
    assert int(uid) == os.geteuid() if os.geteuid() else pwd.getpwuid(int(uid)).pw_name != "root"
    (limit,) = (line for line in (process / "limits").read_text().splitlines() if "open files" in line)
    assert int(limit.split()[3]) > 4000


def test_a_damaged_saved_state_is_set_aside(host, caplog):
    host.serve().stop()
    saved = host.home.folder / "broker-mosquitto/mosquitto.db"
    saved.write_bytes(b"not a database" * 9)
    host.serve()
    assert saved.with_name("damaged-mosquitto.db").read_bytes() == b"not a database" * 9
    assert "could not read" in caplog.text


def install(folder, script):
    folder.mkdir(parents=True)
    (folder / "mosquitto").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "mosquitto").chmod(0o755)
    return str(folder / "mosquitto")


@pytest.fixture
def bare(monkeypatch, tmp_path):
    """A machine without Mosquitto, and a folder that has its `bin` on the PATH."""
    monkeypatch.setattr(mosquitto, "SYSTEM_FOLDERS", ())
    monkeypatch.setenv("PATH", str(tmp_path / "conda/bin"))
    return tmp_path / "conda"


def test_it_is_found_in_the_sbin_beside_a_bin_and_version_1_is_passed_over(host, bare):
    install(bare / "bin", "echo mosquitto version 1.6.9")
    assert mosquitto.find_program() is None
    assert install(bare / "sbin", "echo mosquitto version 2.0.20") == mosquitto.find_program()


def test_without_it_the_embedded_broker_serves_and_says_what_it_lacks(host, bare):
    assert "apt install mosquitto" in embedded_limits(host.home)
    with serving(host.home, Access(port=0, secure=True)) as server:
        assert server.broker_state.kind == "embedded"
    for words in ("any account can read raw signal and forge", "MQTT 5", "conda-forge", "serve` again"):
        assert words in embedded_limits(host.home)


def test_one_that_does_not_start_is_an_error_with_its_own_words(host, bare):
    install(bare / "sbin", "echo mosquitto version 2.0.20; echo Error: no TLS support >&2")
    with pytest.raises(CogrigError, match=r"does not start \(Error: no TLS support\).*--embedded"):
        host.serve()


@pytest.mark.parametrize(
    ("access", "wanted"),
    [
        (Access(), False),
        (Access(listen="::1"), False),
        (Access(secure=True), True),
        (Access(listen="0.0.0.0"), True),
        (Access(listen="0.0.0.0", secure=True, embedded=True), False),
    ],
)
def test_it_is_chosen_off_loopback_and_with_passwords(access, wanted):
    assert access.wants_mosquitto == wanted


def test_without_passwords_it_lets_a_login_and_a_stranger_in(host, monkeypatch):
    # This is `--listen 0.0.0.0 --insecure`, kept on loopback.
    monkeypatch.setattr(Access, "wants_mosquitto", True)
    with serving(host.home, Access(port=0)) as host.server:
        assert host.server.broker_state.kind == "mosquitto"
        with connect(replace(host.login("dash"), user=None), "stranger") as stranger:
            stranger.subscribe("cogrig/#")
            host.client("rig-1").publish("cogrig/v1/rig-1/alert", "open")
            assert eventually(lambda: stranger.exchange(0.1) or stranger.received())[0].payload == b"open"
