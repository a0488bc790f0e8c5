"""A rig and its host are upgraded while the rig still holds what the release recorded."""

import base64
import json
from collections import Counter
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from tests.compatibility.comparison import asyncapi, restricted, schema_errors
from tests.compatibility.deployment import NODE, Host, Rig, query
from tests.compatibility.released_folders import WAITING_TEXT
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def upgraded(current, released_folders, tmp_path_factory):
    """The current node and host, running on the release's folders, and what the node held before."""
    host = Host(current, released_folders.copy(tmp_path_factory.mktemp("node-folder")))
    rig, run = Rig(current, host), released_folders.backlog_run
    rows = query(
        rig.data_dir / "outbox.sqlite",
        f"SELECT seq, uptime, payload FROM messages JOIN runs ON run = number WHERE id = '{run}' ORDER BY 1",
    )
    backlog = [json.loads(payload) | {"seq": seq, "uptime": uptime} for seq, uptime, payload in rows]
    segments = [path.read_bytes() for path in sorted(rig.data_dir.glob(f"raw/*{run}*.cograw"))]
    with host.serving(), host.integrator() as integrator, rig.running() as printed:
        yield SimpleNamespace(
            host=host,
            rig=rig,
            run=run,
            backlog=backlog,
            segments=segments,
            integrator=integrator,
            printed=printed,
        )


def receipts(integrator, message):
    return [each["state"] for each in integrator.messages("receipt") if each["id"] == message]


def test_the_host_gets_the_whole_backlog_unchanged(upgraded):
    backlog = upgraded.backlog
    assert {"workload", "alert", "heart", "skin", "quality"} <= {each["type"] for each in backlog}
    eventually(lambda: len(upgraded.host.messages(upgraded.run)) >= len(backlog))
    assert restricted(upgraded.host.messages(upgraded.run), backlog) == backlog


def test_an_integrator_gets_each_message_of_the_backlog_once(upgraded):
    def counts():
        return Counter(each["seq"] for each in upgraded.integrator.messages() if each["run"] == upgraded.run)

    eventually(lambda: len(counts()) >= len(upgraded.backlog))
    assert counts() == Counter(each["seq"] for each in upgraded.backlog)


def test_the_host_gets_all_raw_signal_byte_for_byte(upgraded):
    assert upgraded.segments
    signal, path = b"".join(upgraded.segments), upgraded.host.raw_file(upgraded.run)
    eventually(lambda: path.exists() and path.stat().st_size >= len(signal))
    assert path.read_bytes() == signal


def test_the_pushed_calibration_still_runs(upgraded, released_folders):
    run = upgraded.host.rig()["run"]
    eventually(lambda: [each for each in upgraded.integrator.messages("workload") if each["run"] == run])
    assert upgraded.host.rig()["calibrations"]["workload"] == released_folders.calibration
    changes = [each for each in upgraded.integrator.messages("calibration") if each["run"] == run]
    assert [each for each in changes if each["method"] == "workload"] == []


def test_the_message_that_waited_in_the_mailbox_reaches_the_wearer(upgraded, released_folders):
    eventually(lambda: "delivered" in receipts(upgraded.integrator, released_folders.waiting_message))
    eventually(lambda: WAITING_TEXT in upgraded.printed())


def test_no_file_is_set_aside_as_damaged(upgraded):
    assert list(upgraded.rig.data_dir.rglob("damaged-*")) == []


def test_an_integrator_can_still_message_the_wearer_with_a_released_key(upgraded):
    account = upgraded.host.account
    fields = {"sender": account["name"], "run": upgraded.host.rig()["run"], "id": "gate", "text": "Come."}
    text = json.dumps(fields | {"priority": "urgent", "expires_s": 600}).encode()
    signature = base64.b64encode(load_pem_private_key(account["key"].encode(), None).sign(text))

    def is_delivered():
        # The node may not have subscribed yet. It refuses a message that it already has.
        if not (states := receipts(upgraded.integrator, "gate")):
            upgraded.integrator.publish(f"cogrig-say/v1/{NODE}", signature + b"\n" + text)
        return "delivered" in states

    eventually(is_delivered)


def test_what_the_node_publishes_has_the_released_topics_and_schemas(upgraded, release):
    document, run = asyncapi(release), upgraded.host.rig()["run"]
    wanted = {"status", "workload", "baseline", "quality", "heart", "skin", "calibration", "receipt"}

    def published():
        return [(each.topic, json.loads(each.payload)) for each in list(upgraded.integrator.received)]

    eventually(lambda: wanted <= {each["type"] for _, each in published() if each["run"] == run})
    topics = {each["type"]: topic for topic, each in published() if each["type"] in document["channels"]}
    assert topics == {kind: document["channels"][kind]["address"].format(node=NODE) for kind in topics}
    assert schema_errors(document, [each for _, each in published()], published=True) == set()
