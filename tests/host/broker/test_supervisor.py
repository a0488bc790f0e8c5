"""Rigs deliver again after whatever a client or the machine does to the host's own broker."""

import json
import os
import re
import socket
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import pytest

from cogrig.sync.link import LoginError, connect
from cogrig_host.broker import statuses, supervisor
from cogrig_host.broker.process import BrokerProcess
from cogrig_host.broker.supervisor import BrokerState, Silence
from cogrig_host.fleet.server import serving
from tests.faults import broker_faults as faults
from tests.host.broker.hosts import CLIENT_FAULTS, Host
from tests.mqtt import eventually, listening

BOTH = pytest.mark.parametrize("kind", ["mosquitto", "embedded"])


@pytest.fixture
def impatient(monkeypatch):
    """Only for a broker that is meant to be restarted."""
    monkeypatch.setattr(Silence, "LIMIT_S", 0.5)
    monkeypatch.setattr(supervisor, "_PROBE_EVERY_S", 0.2)
    monkeypatch.setattr("cogrig_host.broker.probe._KEEPALIVE_S", 1)
    monkeypatch.setattr("cogrig.sync.link._ANSWER_S", 1)


def delivers(host):
    """Whether an alert gets from a new connection of rig-1 to a new one of dash."""
    with suppress(OSError), connect(host.login("dash"), os.urandom(8).hex(), 2) as dash:
        dash.subscribe("cogrig/v1/+/alert")
        with connect(host.login("rig-1"), os.urandom(8).hex(), 2) as rig:
            rig.client.publish("cogrig/v1/rig-1/alert", b"{}", qos=1)
            rig.wait_for(rig.acknowledged)
        dash.wait_for(dash.received)
        return True
    return False


def status(node, online, **more):
    fields = {
        "type": "status",
        "online": online,
        "reason": None,
        "node": node,
        "run": "r",
        "input": "sensors",
    }
    return json.dumps(fields | more).encode()


def retain(host, node, payload):
    with connect(host.login(node), os.urandom(8).hex()) as rig:
        rig.client.publish(f"cogrig/v1/{node}/status", payload, qos=1, retain=True)
        rig.wait_for(rig.acknowledged)
    eventually(lambda: host.server.supervisor._keeper._latest.get(node) == payload)


def retained(host):
    """What a new subscriber gets at once."""
    with suppress(OSError), connect(host.login("dash"), os.urandom(8).hex()) as dash:
        dash.subscribe("cogrig/v1/+/status")
        dash.exchange(0.1)
        return {m.topic.split("/")[2]: m.payload for m in dash.received() if m.retain}
    return {}


def test_no_client_harms_mosquitto(host):
    pid = host.serve().pid
    bystander = host.client("dash")
    with ExitStack() as stack:
        for name, fault in CLIENT_FAULTS.items():
            stack.enter_context(fault(host))
            assert eventually(lambda: delivers(host)), name
    assert (host.pid, bystander.drops, host.server.broker_state) == (pid, 0, BrokerState("mosquitto", True))


@pytest.mark.slow
@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("kind", ["embedded"])
@pytest.mark.parametrize("fault", CLIENT_FAULTS)
def test_rigs_deliver_again_after_a_client_has_broken_the_embedded_broker(host, fault, caplog):
    with CLIENT_FAULTS[fault](host.serve()):
        eventually(lambda: delivers(host))
    # Whether a reset breaks it depends on when it lands.
    assert "stopped answering" in caplog.text or fault == "reset after CONNECT"


@pytest.mark.parametrize("kind", ["embedded"])
def test_a_client_blames_its_password_only_if_that_may_be_wrong(host, monkeypatch):
    monkeypatch.setattr(Silence, "LIMIT_S", 1e9)
    login = host.serve().login("rig-1")
    faults.bad_client_id(host.login("dash"))
    with pytest.raises(ConnectionError, match="no fault of this login"), connect(login, "right"):
        pass
    with pytest.raises(LoginError, match="password"), connect(replace(login, password="x" * 200), "wrong"):
        pass
    assert "hung up" in eventually(lambda: host.server.broker_state.problem)
    assert not host.server.broker_state.answering


@pytest.mark.slow
@pytest.mark.usefixtures("impatient")
def test_a_frozen_broker_is_replaced(host):
    with faults.frozen_broker(pid := host.serve().pid):
        host.await_restart()
        assert not Path(f"/proc/{pid}").exists()
    eventually(lambda: delivers(host))


@pytest.mark.slow
@BOTH
def test_statuses_outlast_a_revocation_and_a_kill(host):
    retain(host.serve(), "rig-1", ended := status("rig-1", False))
    host.revoke("rig-2")
    eventually(lambda: retained(host) == {"rig-1": ended})
    faults.kill_broker(host.pid)
    host.await_restart()
    eventually(lambda: retained(host) == {"rig-1": ended} and host.server.is_collecting)


def test_mosquitto_keeps_statuses_for_the_next_serve_and_a_kill_brings_no_older_one_back(host):
    retain(host.serve(), "rig-1", older := status("rig-1", False, uptime=1))
    host.stop()
    host.serve()
    eventually(lambda: retained(host) == {"rig-1": older})
    eventually(lambda: host.server.supervisor._keeper._latest)
    retain(host, "rig-1", newer := status("rig-1", False, uptime=2))
    faults.kill_broker(host.pid)
    host.await_restart()
    eventually(lambda: retained(host) == {"rig-1": newer})


@BOTH
def test_a_rig_that_does_not_return_after_a_kill_goes_offline_and_loses_its_alerts(host, monkeypatch):
    host.serve()
    for node in ("rig-1", "rig-2"):
        retain(host, node, status(node, True, alerts=[]))
    faults.kill_broker(host.pid)
    host.await_restart()
    eventually(lambda: len(retained(host)) == 2)
    retain(host, "rig-2", back := status("rig-2", True, uptime=9))
    monkeypatch.setattr(statuses, "RETURN_S", 0)
    eventually(lambda: b"false" in retained(host).get("rig-1", b""))
    last = eventually(lambda: len(found := retained(host)) == 2 and found)
    assert json.loads(last["rig-1"]) == json.loads(status("rig-1", False, reason="connection_lost"))
    assert last["rig-2"] == back


@BOTH
def test_a_revoked_rig_goes_offline(host):
    retain(host.serve(), "rig-2", status("rig-2", True))
    login = host.login("rig-2")
    host.revoke("rig-2")
    eventually(lambda: b'"connection_lost"' in retained(host).get("rig-2", b""))
    with pytest.raises(LoginError), connect(login, "revoked"):
        pass


def test_a_process_with_over_1024_open_files_still_connects(host):
    host.serve()
    with ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(Path(os.devnull).open())
        assert eventually(lambda: delivers(host))


def seconds_until_stuck(step, busy, failed_probes=2):
    silence = Silence()
    return next((n * step for n in range(1, 9999) if silence.is_stuck(failed_probes, step, busy)), None)


def test_a_busy_machine_is_given_time_and_an_idle_silent_broker_is_not():
    assert seconds_until_stuck(0.2, busy=False) < 10
    assert 100 < seconds_until_stuck(0.2, busy=True) < 140
    # The supervisor itself hardly runs, or the laptop slept.
    assert seconds_until_stuck(10, busy=False) > 100
    assert seconds_until_stuck(0.2, busy=False, failed_probes=1) is None


def test_an_answer_clears_the_silence():
    silence = Silence()
    assert not any(silence.is_stuck(failed, 0.2, False) for failed in ([2] * 20 + [0]) * 20)


def test_a_process_that_wants_the_processor_is_busy_and_a_frozen_one_is_not(tmp_path):
    process = BrokerProcess(["/bin/sh", "-c", "while :; do :; done"], tmp_path)
    try:
        eventually(lambda: process.is_busy)
        with faults.frozen_broker(process.pid):
            eventually(lambda: not process.is_busy)
    finally:
        process.stop(5)


def test_serve_waits_for_the_port_that_its_last_broker_still_holds(tmp_path):
    with ExitStack() as stack:
        host = Host(stack, tmp_path / "host", "embedded").serve()
        access = host.server.access
        host.stop()
        holder = stack.enter_context(socket.create_server((access.listen, access.port)))
        threading.Timer(0.5, holder.close).start()
        assert stack.enter_context(serving(host.home, access)).access.port == access.port


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--embedded",)])
def test_the_broker_does_not_outlive_a_killed_serve_even_when_frozen(launch, program, options):
    program("mosquitto")
    serve = launch("cogrig-host", "serve", "--secure", "--broker-port", 0, *options)
    port = int(re.search(r":(\d+) into", serve.stdout.readline())[1])
    children = Path(f"/proc/{serve.pid}/task/{serve.pid}/children").read_text().split()
    with faults.frozen_broker(max(map(int, children))):
        serve.kill()
        eventually(lambda: not listening(port))
    assert ("no access control" in serve.communicate()[1]) == bool(options)
