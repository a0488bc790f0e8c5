"""`/healthz`, `/metrics`, and what a full disk does to them and to the rigs."""

import resource
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from cogrig_host.console import monitoring
from cogrig_host.fleet import health, overview
from cogrig_host.store.folder import HostFolder
from tests.fleet import sql
from tests.host.serving import ScriptedRig, Served, get
from tests.mqtt import eventually, free_port


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    """Of 100 GB."""
    usage = SimpleNamespace(total=100e9, free=50e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    monkeypatch.setattr(health, "_LOOK_S", 0.0)
    monkeypatch.setattr(health, "_RECOVERED_S", 0.5)
    monkeypatch.setattr(monitoring, "_FLEET_S", 0.0)
    return usage


def metrics(served):
    families = text_string_to_metric_families(served.get("metrics")[1].decode())
    return {" ".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}


def test_metrics_count_what_came_and_name_nobody(host, stack, mosquitto, answers):
    served, rig = Served(stack, host, mosquitto, token="secret"), ScriptedRig(answers, "anns-rig")
    host.store.nodes.add("idle")
    answers.publish("cogrig/v1/anns-rig/workload", "nonsense")
    rig.status(backlog=7)
    rig.offer(5)
    eventually(rig.confirmed)
    expected = {"messages_total": 5, "offers_total": 1, "rejected_total": 1, "collectors": 1}
    expected |= {"rigs_known": 2, "rigs_online": 1, "rigs_backlog_messages": 7, "disk_free_bytes": 50e9}
    found = metrics(served)
    assert {name: found[f"cogrig_{name}"] for name in expected} == expected
    assert found["process_cpu_seconds_total"] > 0
    for path in ("metrics", "healthz"):
        status, body = served.get(path, Host="monitor.example.org")
        assert (status, b"ann" in body, str(host.folder).encode() in body) == (200, False, False)
    assert {served.get(path)[0] for path in ("api/problems", "api/rigs", "metrics/../api/rigs", "")} == {401}


@pytest.mark.parametrize("database_url", [None])
def test_a_broker_that_is_away_is_a_failure(host, stack, mosquitto):
    served = Served(stack, host, mosquitto)
    assert served.health() == (200, [])
    mosquitto.stop()
    eventually(lambda: served.health() == (503, ["broker_failing"]))
    assert metrics(served)["cogrig_problem broker_failing"] == 1
    mosquitto.start()
    eventually(lambda: served.health() == (200, []))


def test_a_filling_disk_warns_then_stops_confirmations_and_resumes(
    host, stack, mosquitto, answers, disk, caplog
):
    served, rig = Served(stack, host, mosquitto), ScriptedRig(answers)
    disk.free = 3e9
    eventually(lambda: served.health() == (200, ["disk_low"]))
    assert "only 3,000 MB left" in caplog.text
    rig.offer(2)
    eventually(lambda: rig.confirmed() == 2)
    disk.free = 20e6
    eventually(lambda: served.health() == (503, ["disk_full"]))
    rig.assert_unanswered(served, 4)
    assert "Nothing is confirmed" in caplog.text
    rig.status()
    eventually(lambda: overview.nodes(host)[0].state == "online")
    disk.free = 50e9
    rig.deliver(4)
    assert (served.health(), sql(host, "SELECT count(*) FROM messages")) == ((200, []), [(4,)])
    assert "confirms again" in caplog.text


@pytest.mark.parametrize("database_url", [None])
def test_a_database_that_cannot_grow_is_a_full_disk(host, stack, mosquitto, answers):
    served, rig = Served(stack, host, mosquitto), ScriptedRig(answers)
    collectors = SimpleNamespace(database=served.server._collector._store.messages._database)
    sql(collectors, "PRAGMA max_page_count = 1")
    rig.offer(500)
    eventually(lambda: served.server.health().numbers.get("storage_failures"))
    assert (served.health(), rig.heard()) == ((503, ["disk_full"]), [])
    rig.deliver(500)
    eventually(lambda: served.health() == (200, []))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It limits another process's files.")
def test_writes_that_the_system_refuses_lose_nothing(stack, mosquitto, answers, tmp_path):
    """Not even the log can be written."""
    port, rig, full = free_port(), ScriptedRig(answers), stack.enter_context(Path("/dev/full").open("wb"))  # noqa: SIM115
    command = [
        sys.executable,
        "-B",
        "-m",
        "cogrig_host",
        "serve",
        "--broker",
        mosquitto.url,
        "--port",
        str(port),
    ]
    serve = stack.enter_context(
        subprocess.Popen([*command, "--data-dir", tmp_path / "host"], stdout=subprocess.PIPE, stderr=full)
    )
    stack.callback(serve.terminate)
    serve.stdout.readline()
    rig.deliver(3)
    before = resource.prlimit(serve.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    eventually(lambda: rig.offer(50) and b"database_failing" in get(f"http://127.0.0.1:{port}/healthz")[1])
    assert rig.confirmed() == 3
    resource.prlimit(serve.pid, resource.RLIMIT_FSIZE, before)
    rig.deliver(50)
    with closing(HostFolder(tmp_path / "host")) as host:
        assert [(run.messages, run.missing) for run in overview.runs(host)] == [(50, 0)]


@pytest.mark.slow
@pytest.mark.parametrize("database_url", [None])
def test_the_console_shows_a_full_disk_above_every_page(host, stack, mosquitto, disk, page):
    disk.free = 20e6
    served = Served(stack, host, mosquitto)
    page.goto(served.url)
    page.locator("#host-problems .bad", has_text="only 20 MB left").wait_for()
    disk.free = 50e9
    page.locator("#host-problems").wait_for(state="hidden")
