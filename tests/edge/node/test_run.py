"""`cogrig run` against a real Mosquitto."""

import json
import shlex
import subprocess
import threading
from datetime import UTC, datetime, timedelta

import pytest

from cogrig.core.errors import CogrigError
from cogrig.node import connections
from cogrig.node.config import Config
from cogrig.node.run import Node
from cogrig.recordings import open_together
from tests.mqtt import eventually

ENVELOPE = {"node", "run", "seq", "time", "input", "uptime", "late", "age_s"}


@pytest.fixture
def command(files, mosquitto):
    inputs = ("--replay", files / "round.edf", "--baseline", files / "rest.edf")
    return ("cogrig", "run", *inputs, "--broker", mosquitto.url, "--node", "rig-1")


@pytest.mark.slow
def test_the_broker_gets_what_replay_prints_with_workload_at_1_hz(files, mosquitto, succeeds, command):
    subscriber = mosquitto.subscribe()
    succeeds(*command, "--speed", 0)
    subscriber.offline()
    messages = sorted(subscriber.messages(), key=lambda m: m["seq"])
    printed = succeeds("cogrig", "replay", files / "round.edf", "--baseline", files / "rest.edf", "--json")
    expected = [
        m for m in map(json.loads, printed.splitlines()) if m["type"] != "workload" or m["t"] % 1 == 0
    ]
    assert [{k: v for k, v in m.items() if k not in ENVELOPE} for m in messages] == expected
    assert [m["seq"] for m in messages] == list(range(len(messages)))
    assert {(m["node"], m["input"], m["run"]) for m in messages} == {("rig-1", "replay", messages[0]["run"])}
    assert abs(datetime.fromisoformat(messages[0]["time"]) - datetime.now(UTC)) < timedelta(minutes=10)
    assert [(m["kind"], m["active"]) for m in subscriber.messages("alert")] == [
        ("overload", True),
        ("overload", False),
    ]
    for message in subscriber.received:
        assert (message.topic, message.qos) == (f"cogrig/v1/rig-1/{json.loads(message.payload)['type']}", 1)


@pytest.mark.slow
def test_a_real_recording_reaches_the_broker(data, mosquitto, succeeds):
    subscriber = mosquitto.subscribe()
    task, rest = (data / f"eegmat/Subject00_{i}.edf" for i in (2, 1))
    succeeds("cogrig", "run", "--replay", task, "--baseline", rest, "--speed", 50, "--broker", mosquitto.url)
    subscriber.offline()
    assert [m["state"] for m in subscriber.messages("workload")[10:]] == ["high"] * 52
    assert [m["active"] for m in subscriber.messages("alert")] == [True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "baseline", "state", "alerts"),
    [
        ("muse-states/a-concentrating1.edf", "muse-states/a-neutral1.edf", "high", True),
        ("e4-stress/w01.edf", None, "high", True),
        ("cyton-rest/w00-day1.edf", None, "low", False),
    ],
)
def test_raw_everyday_sensors_reach_the_broker_and_alert_only_in_a_task(
    data, mosquitto, succeeds, name, baseline, state, alerts
):
    subscriber, given = mosquitto.subscribe(), ("--baseline", data / baseline) if baseline else ()
    succeeds("cogrig", "run", "--replay", data / name, *given, "--speed", 0, "--broker", mosquitto.url)
    subscriber.offline()
    assert [m["state"] for m in subscriber.messages("workload")].count(state) > 30
    assert any(m["kind"] == "overload" and m["active"] for m in subscriber.messages("alert")) == alerts


@pytest.mark.parametrize(
    ("end", "reason", "status"), [("kill", "connection_lost", -9), ("terminate", "stopped", 0)]
)
def test_the_retained_status_tells_a_late_subscriber_the_truth(
    mosquitto, launch, command, end, reason, status
):
    early = mosquitto.subscribe()
    process = launch(*command)
    eventually(early.messages)
    late = mosquitto.subscribe()
    assert eventually(lambda: late.messages("status"))[0]["online"]
    getattr(process, end)()
    assert (early.offline()["reason"], process.wait()) == (reason, status)
    later = mosquitto.subscribe()
    assert later.offline()["reason"] == reason
    assert [message.retain for message in later.received] == [True]


@pytest.mark.slow
def test_nothing_is_lost_when_the_broker_restarts(mosquitto, launch, command):
    before = mosquitto.subscribe(session="kept")
    process = launch(*command, "--speed", 10)
    eventually(lambda: len(before.messages()) > 20)
    mosquitto.stop()
    before.close()
    assert "Messages wait in the outbox" in process.stderr.readline()
    mosquitto.start()
    after = mosquitto.subscribe(session="kept")
    assert process.wait() == 0
    eventually(lambda: any(m["t"] == 45 for m in after.messages("workload")))
    numbers = {m["seq"] for m in before.messages() + after.messages()}
    assert numbers == set(range(len(numbers)))


def test_a_node_that_is_given_no_rest_opens_the_configs_baseline(files):
    rig = Node(Config(baseline=(files / "rest.edf",)), open_together([files / "task.edf"]))
    shown = []
    rig.run("replay", 0, threading.Event(), shown.append)
    assert [r.state for r in shown if r.type == "workload"][-1] == "high"


def test_what_no_broker_took_is_sent_by_the_next_run(files, mosquitto, tmp_path, monkeypatch):
    def run():
        config = Config(broker=mosquitto.url, data_dir=tmp_path, baseline=(files / "rest.edf",))
        Node(config, open_together([files / "task.edf"])).run("replay", 0, threading.Event())

    mosquitto.stop()
    with monkeypatch.context() as patch:
        patch.setattr(connections, "PATIENCE_S", 0.2)
        with pytest.raises(CogrigError, match=r"did not take \d+ messages \(Connection refused\)"):
            run()
    mosquitto.start()
    subscriber = mosquitto.subscribe()
    run()
    subscriber.offline()
    messages = subscriber.messages()
    earlier, later = ([m for m in messages if (m["age_s"] is None) == old] for old in (True, False))
    assert len({m["run"] for m in messages}) == 2
    assert all(m["late"] for m in earlier)
    assert [m["seq"] for m in earlier] == sorted(m["seq"] for m in later) == list(range(len(messages) // 2))


@pytest.mark.slow
def test_a_password_is_used_and_a_wrong_one_is_named(mosquitto, program, launch, succeeds, command, tmp_path):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ann", "p@ss"], check=True)
    mosquitto.stop()
    mosquitto.start(f"password_file {tmp_path / 'users'}")
    subscriber = mosquitto.subscribe(login=("ann", "p@ss"))
    process = launch(*command, "--broker", mosquitto.url.replace("//", "//ann:wrong@"))
    warning = process.stderr.readline()
    process.terminate()
    assert ("Not authorized" in warning, "wrong" in warning, process.wait()) == (True, False, 0)
    succeeds(*command, "--speed", 0, "--broker", mosquitto.url.replace("//", "//ann:p%40ss@"))
    assert eventually(lambda: subscriber.messages("alert"))


@pytest.mark.slow
def test_tls_needs_a_certificate_that_the_system_trusts(
    mosquitto, program, launch, command, tmp_path, monkeypatch
):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = shlex.split(
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([program("openssl"), *request, "-keyout", key, "-out", certificate], check=True)
    mosquitto.stop()
    mosquitto.start(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    command = (*command, "--speed", 0, "--broker", mosquitto.url.replace("mqtt", "mqtts"))
    process = launch(*command)
    assert "certificate verify failed" in process.stderr.readline()
    process.terminate()
    process.wait()
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert launch(*command).wait() == 0


def test_a_config_runs_the_simulated_wearer_and_labels_it(mosquitto, launch, tmp_path):
    (tmp_path / "rig.toml").write_text(
        f'node = "sim"\nbroker = "{mosquitto.url}"\n'
        '[overload]\nraise_after_s = 1\n[[sensor]]\ndevice = "simulated"\n'
    )
    subscriber = mosquitto.subscribe()
    launch("cogrig", "run", "--config", "rig.toml", "--speed", 40)
    alert = eventually(lambda: subscriber.messages("alert"))[0]
    assert (alert["node"], alert["input"]) == ("sim", "simulated")
    # The load starts at 60 s, and the default rule would wait 10 s more.
    assert 61 < alert["t"] < 70
    assert (tmp_path / "state/cogrig/sim/outbox.sqlite").exists()


@pytest.mark.slow
def test_a_config_puts_every_method_on_the_broker_at_1_hz_or_less(
    files, trained, mosquitto, succeeds, tmp_path
):
    (tmp_path / "rig.toml").write_text(
        f'broker = "{mosquitto.url}"\nbaseline = "{files}/rest.edf"\n'
        'estimators = ["workload", "rest_load", "drop"]\n'
        f"calibration = {json.dumps(list(map(str, trained.values())))}\n"
    )
    subscriber = mosquitto.subscribe()
    succeeds("cogrig", "run", "--config", "rig.toml", "--replay", files / "task.edf", "--speed", 0)
    assert set(subscriber.offline()["calibrations"]) == set(trained)
    expected = dict.fromkeys(("workload", "ensemble", "arousal", "cepstral", "rest_load"), 22) | {
        "gauges": 5,
        "drop": 14,
    }
    assert {kind: len(subscriber.messages(kind)) for kind in expected} == expected
