"""A host is upgraded, and its rig and its integrator are not."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cogrig.node.config import load_config
from cogrig.sync.alert_topics import publish_retained
from cogrig.sync.broker import parse_broker
from cogrig.sync.link import connect
from tests.compatibility.comparison import parsed, restricted
from tests.compatibility.deployment import NODE, Host, Rig, unzipped
from tests.compatibility.released_folders import PROTOCOL, QUEUED_TEXT, answer
from tests.mqtt import eventually, retained

pytestmark = pytest.mark.slow

FORMATS = ("bdf", "edf")


def list_and_export(host):
    out = host.folder / host.version.scratch.name
    commands = [("nodes", "--json"), ("runs", "--json")]
    commands += [("export", "--format", each, "-o", out / each) for each in FORMATS]
    lines = host.version.run_all(host.command(*each) for each in commands).splitlines()
    listed = json.loads(lines[0]) | json.loads(lines[1])
    for each in listed["nodes"]:
        assert each.pop("heard_s") >= 0
    exported = {name: {path.name: path.read_bytes() for path in (out / name).iterdir()} for name in FORMATS}
    return listed | {name: parsed(files) for name, files in exported.items()}


@pytest.fixture(scope="module")
def outputs(release, current, released_folders, tmp_path_factory):
    """What the release lists and exports, and then what the current host does from the same folder."""
    folder = released_folders.copy(tmp_path_factory.mktemp("host-listing"))
    return [list_and_export(Host(version, folder)) for version in (release, current)]


@pytest.fixture(scope="module")
def upgraded(release, current, released_folders, tmp_path_factory):
    """The current host, serving the release's folder to the released node."""
    host = Host(current, released_folders.copy(tmp_path_factory.mktemp("host-folder")))
    with host.serving(), host.integrator() as integrator, Rig(release, host).running() as printed:
        yield SimpleNamespace(host=host, integrator=integrator, printed=printed)


def test_the_same_rigs_and_queued_commands_are_listed(outputs):
    then, now = (each["nodes"] for each in outputs)
    assert [each["queued"][-2:] for each in then] == [["push", "say"]]
    assert restricted(now, then) == then


def test_the_same_runs_are_listed(outputs):
    then, now = (each["runs"] for each in outputs)
    assert [each["input"] for each in then] == ["replay", "simulated"]
    assert restricted(now, then) == then


@pytest.mark.parametrize("name", FORMATS)
def test_the_same_results_and_signal_are_exported(outputs, name):
    then, now = (each[name] for each in outputs)
    assert {file.rpartition(".")[2] for file in then} == {"csv", name}
    assert [file for file in then if restricted(now.get(file), then[file]) != then[file]] == []


def test_the_wearer_is_listed_with_their_runs_and_calibrations(current, released_folders, tmp_path):
    (ann,) = json.loads(Host(current, released_folders.copy(tmp_path)).run("wearers", "--json"))["wearers"]
    assert (ann["name"], ann["nodes"], ann["runs"]) == ("ann", [NODE], 2)
    assert [(each["method"], each["source"]) for each in ann["calibrations"]] == [("workload", "guided")]


def test_the_enrolled_rig_and_integrator_connect_with_tls(upgraded):
    assert 'broker = "mqtts://' in (upgraded.host.folder / "rig.toml").read_text()
    run = upgraded.host.rig()["run"]
    eventually(lambda: upgraded.host.messages(run))
    eventually(lambda: [each for each in upgraded.integrator.messages("workload") if each["run"] == run])


def test_the_released_accounts_reach_the_alert_topics_and_home_assistants(upgraded):
    host, account = upgraded.host, upgraded.host.account
    rig = parse_broker(load_config(host.folder / "rig.toml").broker, account["authority"])
    rig = replace(rig, port=host.broker_port)
    messages = {"homeassistant/device/cogrig/rig/config": b"{}", "cogrig-alerts/v1/rig/overload": b"{}"}
    with connect(rig, "upgraded") as connection:
        publish_retained(connection, messages)
    integrator = replace(rig, user=account["user"], password=account["password"])
    eventually(lambda: messages.items() <= retained(integrator, "#").items())


def test_the_queued_commands_reach_the_rig(upgraded):
    eventually(lambda: QUEUED_TEXT in upgraded.printed())
    changes = eventually(lambda: upgraded.integrator.messages("calibration"))
    assert [(each["event"], each["method"]) for each in changes] == [("pushed", "cepstral")]
    eventually(lambda: not upgraded.host.rig()["queued"])


def test_a_sitting_downloads_with_the_same_data_report_and_calibration(upgraded, released_folders):
    files = unzipped(upgraded.host.api(f"sittings/{released_folders.sitting}/files"))
    # The release named the raw signal by its path on the host, and left it out of the download.
    (signal,) = (name for name in files if name.startswith("signal/"))
    original = released_folders.folder.resolve() / "host/raw/rig"
    assert files.pop(signal) == (original / signal.removeprefix("signal/")).read_bytes()
    files["manifest.csv"] = files["manifest.csv"].replace(b"signal/", bytes(original) + b"/")
    then = parsed(released_folders.sitting_files)
    assert all(then[name] for name in ("attempts.csv", "responses.csv", "calibration.cogcal"))
    assert restricted(parsed(files), then) == then


def test_released_protocol_files_load_with_the_same_blocks_and_length(upgraded, released_folders):
    def by_name(offers):
        assert [each for each in offers if "error" in each] == []
        keys = ("title", "method", "blocks", "seconds", "mains")
        return {each["name"]: [each[key] for key in keys] for each in offers}

    then, now = map(by_name, (released_folders.protocols, upgraded.host.api(f"rigs/{NODE}/protocols")))
    assert now.keys() >= then.keys() >= {"quick", "my-quick", "my-example", "two-back"}
    own = {name: offer for name, offer in then.items() if name.startswith(("my-", "two-back"))}
    assert restricted(now, own) == own
    assert upgraded.host.api("protocols/two-back") == PROTOCOL


def test_every_released_get_route_of_the_console_answers(upgraded, released_folders):
    answers = {
        path: eventually(lambda path=path: answer(upgraded.host, path))[:2]
        for path in released_folders.routes
    }
    assert len(answers) > 10
    assert answers == {path: (200, media_type) for path, media_type in released_folders.routes.items()}
