"""Enrolment, TLS and passwords, on the host's own brokers and on a Mosquitto that the operator runs."""

import json
import re
import stat
import subprocess
import time
import tomllib
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.node.config import load_config
from cogrig.sync.broker import parse_broker
from cogrig.sync.link import Link
from cogrig.sync.protocol import MAX_BUNDLE
from cogrig_host.broker import access
from cogrig_host.broker.mosquitto import write_files
from cogrig_host.fleet.enroll import enroll_integrator, enroll_node
from cogrig_host.fleet.server import serving
from cogrig_host.store.folder import HostFolder
from tests.mqtt import Subscriber, eventually, free_port, listening


def outcome(broker):
    """Why it cannot connect, or True."""
    served = []
    link = Link(broker, "probe", served.append)
    link.start()
    result = eventually(lambda: bool(served) or link.problem)
    link.end()
    return result


@pytest.mark.parametrize(
    ("listen", "secure", "port"), [(None, False, 1883), ("::1", False, 1883), ("0.0.0.0", True, 8883)]
)
def test_off_loopback_the_default_is_tls_with_passwords(listen, secure, port):
    chosen = access.choose_access(None, None, listen, None, None)
    assert (chosen.secure, chosen.port) == (secure, port)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "refusal"), [((), "Not authorized"), (("--embedded",), "check the user")]
)
def test_an_enrolled_node_needs_only_its_file(
    options, refusal, files, program, launch, succeeds, refuses, tmp_path
):
    if not options:
        program("mosquitto")
    host = launch("cogrig-host", "serve", "--secure", "--broker-port", 0, *options)
    assert host.stdout.readline().startswith("Collecting from mqtts://127.0.0.1:")
    assert "Another cogrig-host serves" in refuses("cogrig-host", "serve", "--broker-port", 0)
    enroll = launch("cogrig-host", "enroll", "Rig.1", "--wearer", 'a"b\\')
    said = "".join(enroll.communicate())
    assert (enroll.returncode, "no access control" in said) == (0, bool(options))
    assert "exists" in refuses("cogrig-host", "enroll", "Rig.1")
    inputs = ("--replay", files / "task.edf", "--baseline", files / "rest.edf", "--speed", 8)
    node = launch("cogrig", "run", "--config", "Rig.1.toml", *inputs)
    said += "".join(node.communicate())
    (run,) = json.loads(succeeds("cogrig-host", "runs", "--json"))["runs"]
    assert (node.returncode, run["node"], run["wearer"], run["missing"]) == (0, "Rig.1", 'a"b\\', 0)
    assert run["messages"] > 80
    assert run["raw"]

    config = load_config(tmp_path / "Rig.1.toml")
    password, trusted = urlsplit(config.broker).password, config.broker_authority
    assert outcome(parse_broker(config.broker, trusted)) is True
    assert refusal in outcome(parse_broker(config.broker.replace(password, "wrong"), trusted))
    assert refusal in outcome(parse_broker(re.sub("//.*@", "//", config.broker), trusted))
    assert "certificate verify failed" in outcome(parse_broker(config.broker))
    succeeds("cogrig-host", "revoke", "Rig.1")
    eventually(lambda: refusal in str(outcome(parse_broker(config.broker, trusted))))

    host.terminate()
    said += "".join(host.communicate())
    assert (host.returncode, password in said, "PRIVATE" in said) == (0, False, False)
    kept = [
        tmp_path / "Rig.1.toml",
        *(p for p in (tmp_path / "state").rglob("*") if p.is_file() and p.stat().st_size),
    ]
    assert {stat.S_IMODE(path.stat().st_mode) for path in kept} == {0o600}


def test_the_embedded_broker_passes_the_largest_packet(tmp_path):
    with (
        closing(HostFolder(tmp_path)) as home,
        serving(home, access.Access(port=0)) as server,
        closing(Subscriber(server.access.port, topic="cogrig-sync/v1/rig/down")) as client,
    ):
        for _ in range(3):
            client.publish("cogrig-sync/v1/rig/down", bytes(MAX_BUNDLE + 1000))
        eventually(lambda: [len(message.payload) for message in client.received] == [MAX_BUNDLE + 1000] * 3)


def test_the_hosts_own_broker_password_is_not_given_to_a_node(tmp_path):
    with closing(HostFolder(tmp_path)) as home:
        access.remember_access(home, access.Access("mqtts://admin:s3cret@broker.example"))
        text, _ = enroll_node(home, "rig")
        assert enroll_node(home, "rig")[0] == text
    assert re.fullmatch(r"mqtts://rig:\w{32}@broker\.example:8883", tomllib.loads(text)["broker"])


def test_certificates_hold_for_a_pi_that_boots_in_1970(tmp_path):
    with closing(HostFolder(tmp_path)) as home:
        chain = access.certificate(home).certificate + access.authority(home).pem.encode()
    for each in x509.load_pem_x509_certificates(chain):
        assert (
            each.not_valid_before_utc.timestamp()
            < 0
            < time.time() * 10
            < each.not_valid_after_utc.timestamp()
        )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("nodes", "holds no host's data"),
        ("enroll a/b", "cannot be a node id"),
        ("enroll cogrig-host", "the host's own name"),
        ("serve --listen lan", "not an IP address"),
        ("serve --broker mqtt://a:b@localhost --secure", "leave out"),
        ("serve --broker mqtt://localhost --embedded", "leave out"),
        ("forget", "Say whose data"),
    ],
)
def test_a_mistake_is_one_line(refuses, command, message):
    assert message in refuses("cogrig-host", *command.split())


@pytest.fixture
def guarded(program, tmp_path):
    """Mosquitto on the shipped config, moved to loopback, and a way to log in to it."""
    port, folder = free_port(), tmp_path / "mosquitto"
    url = f"mqtts://127.0.0.1:{port}"
    with closing(HostFolder()) as home, ExitStack() as stack:
        for name in ("a", "b"):
            (tmp_path / f"{name}.toml").write_text(enroll_node(home, name, url)[0])
            (tmp_path / f"{name}.toml").chmod(0o600)
        trusted = json.loads(enroll_integrator(home, "dash", url)[0])["authority"]
        enroll_integrator(home, "radio", url, key=Ed25519PrivateKey.generate())
        write_files(home, folder, folder)
        config = (folder / "cogrig.conf").read_text().replace("listener 8883", f"listener {port} 127.0.0.1")
        (folder / "cogrig.conf").write_text(f"user root\n{config}")
        server = stack.enter_context(
            subprocess.Popen([program("mosquitto"), "-c", folder / "cogrig.conf"], stderr=subprocess.DEVNULL)
        )
        stack.callback(server.terminate)
        eventually(lambda: listening(port))
        passwords = {account.name: account.password for account in home.accounts()}

        def log_in(name):
            client = Subscriber(port, login=(name, passwords[name]), topic="#", authority=trusted)
            return stack.enter_context(closing(client))

        log_in.url, log_in.trusted = url, trusted
        yield log_in


def test_the_acl_keeps_a_node_to_its_own_topics_and_an_integrator_to_reading(guarded):
    clients = {name: guarded(name) for name in ("a", "b", "dash", "radio", "cogrig-host")}
    for sender, client in clients.items():
        for owner in clients:
            for topic in (
                "cogrig/v1/{}/alert",
                "cogrig-sync/v1/{}/up",
                "cogrig-sync/v1/{}/down",
                "cogrig-sync/v1/{}/reply",
                "cogrig-say/v1/{}",
                "other/{}",
            ):
                client.publish(topic.format(owner), sender)
    # Mosquitto has queued all of those by now, so each client has its share once it has this.
    for sender, topic in (
        ("a", "cogrig/v1/a/end"),
        *(("cogrig-host", f"cogrig-sync/v1/{n}/down") for n in "ab"),
    ):
        clients[sender].publish(topic, "end")
    eventually(
        lambda: all(client.received and client.received[-1].payload == b"end" for client in clients.values())
    )
    heard = {name: {(m.payload.decode(), m.topic) for m in c.received[:-1]} for name, c in clients.items()}
    public = {(node, f"cogrig/v1/{node}/alert") for node in "ab"}
    assert heard == {
        "a": {("cogrig-host", "cogrig-sync/v1/a/down"), ("radio", "cogrig-say/v1/a")},
        "b": {("cogrig-host", "cogrig-sync/v1/b/down"), ("radio", "cogrig-say/v1/b")},
        "dash": public,
        "radio": public,
        "cogrig-host": public | {(n, f"cogrig-sync/v1/{n}/{way}") for n in "ab" for way in ("up", "reply")},
    }
    assert outcome(parse_broker(guarded.url, guarded.trusted)) == "Not authorized"


@pytest.mark.slow
def test_a_push_and_a_fetch_pass_through_the_shipped_mosquitto_config(
    guarded, files, personal, launch, succeeds, tmp_path
):
    (tmp_path / "a.cogcal").write_bytes(personal.to_bytes())
    launch("cogrig-host", "serve", "--broker", guarded.url).stdout.readline()
    node = launch("cogrig", "run", "--config", "a.toml", "--replay", files / "rest.edf")
    assert personal.id in succeeds("cogrig-host", "push", "a.cogcal", "--node", "a", "--wait", 60)
    node.terminate()
    node.communicate()
    succeeds("cogrig", "run", "--config", "a.toml", "--replay", files / "task.edf", "--speed", 20)
    runs = json.loads(succeeds("cogrig-host", "runs", "--json"))["runs"]
    assert [(run["missing"], bool(run["raw"])) for run in runs] == [(0, True)] * 2
