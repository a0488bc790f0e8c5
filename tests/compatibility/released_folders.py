"""Uses the release as an operator would, and keeps the folders that it leaves."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from tests import rigs
from tests.compatibility.deployment import NODE, Host, Rig, query, unzipped
from tests.compatibility.recordings import joined
from tests.mqtt import eventually

WAITING_TEXT, QUEUED_TEXT = "Held on the rig.", "Queued on the host."
PROTOCOL = b"""version = 1
title = "Two-back"
blocks = [
    { task = "fixation", label = "low", seconds = 24 },
    { task = "n-back", label = "high", n = 2, trials = 1, self_report = true },
    { task = "fixation", label = "low", seconds = 12 },
    { task = "fixation", label = "high", seconds = 12 },
]
"""
_BLOCK_STARTS_S = (0, 24, 46, 58)
_DAY_S = 86_400
# After one message, no other gets a turn in that run. In the next, it waits while the load is high.
_HOLD_MESSAGES = "\n".join(f"{key} = {_DAY_S}" for key in ("gap_s", "longest_wait_s", "unknown_wait_s"))
_PRINT_GET_ROUTES = """
from cogrig_host.console import calibrate, watch

print(*(path for method, path, _ in (*watch.ROUTES, *calibrate.ROUTES) if method == "GET"))
"""


@dataclass(frozen=True)
class ReleasedFolders:
    folder: Path
    """Holds `host/`, `node/`, and the enrolment files."""
    collected_run: str
    """The host has all of it, and a sitting was played in it."""
    backlog_run: str
    """Made without a broker. Only the node has it."""
    calibration: str
    """The id of the sitting's calibration, which was pushed."""
    waiting_message: str
    """The id of the message in the node's mailbox."""
    sitting: int
    sitting_files: dict
    protocols: list
    """As the console listed them."""
    routes: dict
    """The media type of the console's answer, by the path of each GET route."""

    def copy(self, folder):
        return shutil.copytree(self.folder, folder / "upgraded")


def _play_sitting(host, run):
    """Do what the console's pages do: play each block, train and push."""
    host.api("protocols/two-back", "PUT", PROTOCOL)
    sitting = host.api("sittings", "POST", {"node": NODE, "protocol": "two-back"})
    for index, start in enumerate(_BLOCK_STARTS_S):
        path = f"sittings/{sitting}/blocks/{index}"
        block = host.api(path)
        slides = block["script"]["slides"]
        performance = {
            "seed": block["seed"],
            "run": run,
            "start": start,
            "speed": 1,
            "clock_error": 0.004,
            "onsets": [each["at"] for each in slides],
            "presses": [{"at": each["at"] + 0.4, "key": each["key"]} for each in slides if each["key"]],
            "ratings": {"workload": 7, "stress": 3} if index == 1 else {},
        }
        host.api(path, "PUT", performance)
    host.api(f"sittings/{sitting}/training", "POST")
    eventually(lambda: any(map(host.api(f"sittings/{sitting}").get, ("report", "failure"))), 180)
    host.api(f"sittings/{sitting}/push", "POST", {"despite_verdict": True})
    eventually(lambda: host.api(f"sittings/{sitting}")["push"]["state"] == "done")
    return sitting


def _leave_a_message_waiting(host):
    for text, priority, state in (("First.", "urgent", "delivered"), (WAITING_TEXT, "normal", "held")):
        sent = host.api(f"rigs/{NODE}/messages", "POST", {"text": text, "priority": priority})
        path = f"rigs/{NODE}/messages/{sent['command']}/{sent['id']}"
        eventually(lambda path=path, state=state: host.api(path)["state"] == state)
    return sent


def _get_routes(host, values):
    routes = {}
    for template in ["", *(f"api/{each}" for each in host.version.python(_PRINT_GET_ROUTES).split())]:
        named = values | ({"name": "two-back"} if "protocols" in template else {})
        path = template.replace(":int", "").format_map(named)
        status, routes[path], content = eventually(lambda path=path: answer(host, path))
        assert status == 200, content
    return routes


def answer(host, path):
    """None while the console says that it cannot yet: a busy rig may be slow to tell its clock."""
    response = host.request(path)
    return None if response[0] == 409 else response


def _add_released_protocols(release, folder):
    for path in (release.tree / "host/cogrig_host/protocols/shipped").glob("*.toml"):
        shutil.copy(path, folder / f"my-{path.name}")
    (example,) = re.findall(r"(?s)```toml\n(.*?)```", (release.tree / "docs/console.md").read_text())
    (folder / "my-example.toml").write_text(example)


def make_folders(release, simulated, scratch):
    (folder := scratch / "released").mkdir()
    stretches = (rigs.resting(24), rigs.working(22), rigs.resting(12, seed=3), rigs.working(13, seed=4))
    tasks = rigs.write_edf(scratch / "tasks.edf", joined(*stretches))
    # Long enough for a second segment, although a replay ends the first one late.
    outing = rigs.write_edf(
        scratch / "outing.edf", joined(*(rigs.working(22, seed) for seed in range(5, 10)))
    )
    host = Host(release, folder)
    rig = Rig(release, host)
    host.enroll()
    with host.serving():
        rig.replay(tasks, simulated / "rest.edf")
        collected_run = eventually(lambda: host.rig()["run"])
        with rig.running(_HOLD_MESSAGES):
            sitting = _play_sitting(host, collected_run)
            sent = _leave_a_message_waiting(host)
            _add_released_protocols(release, host.data_dir / "protocols")
            values = {"node": NODE, "sitting": sitting, "block": 1, "command": sent["command"]}
            routes = _get_routes(host, values | {"name": sent["id"]})
        eventually(lambda: host.rig()["state"] == "offline")
        files = unzipped(host.api(f"sittings/{sitting}/files"))
        protocols = host.api(f"rigs/{NODE}/protocols")
    rig.replay(outing, simulated / "rest.edf", _HOLD_MESSAGES, online=False)
    release.run_all(
        [
            host.command("push", simulated / "cepstral.cogcal", "--wait", 0),
            host.command("say", QUEUED_TEXT, "--expires", _DAY_S, "--wait", 0),
        ]
    )
    [(backlog_run,)] = query(
        rig.data_dir / "outbox.sqlite", "SELECT id FROM runs ORDER BY number DESC LIMIT 1"
    )
    assert WAITING_TEXT in (rig.data_dir / "messages.json").read_text()
    calibration = json.loads(files["report.json"])["calibration"]
    return ReleasedFolders(
        folder, collected_run, backlog_run, calibration, sent["id"], sitting, files, protocols, routes
    )
