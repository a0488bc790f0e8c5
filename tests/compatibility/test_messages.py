"""A fleet is upgraded one machine at a time, so each version must take the other's messages."""

import json

import pytest

from cogrig_host.fleet import alerts, overview
from tests.mqtt import eventually

pytestmark = pytest.mark.slow

DECODE_STATUS = """
import sys, msgspec
from cogrig.sync.status import Status

print(msgspec.json.decode(sys.argv[1], type=Status).alerts[0].kind)
"""


def publish_a_task(version, simulated, mosquitto, folder):
    """Run a node whose input ends during an overload."""
    config = folder / "rig.toml"
    config.write_text(
        f"node = 'rig'\nbroker = '{mosquitto.url}'\ndata_dir = 'rig'\n"
        f"baseline = '{simulated / 'rest.edf'}'\ncalibration = '{simulated / 'workload.cogcal'}'\n"
        "[overload]\nraise_after_s = 1\n"
    )
    version.run("cogrig", "run", "--config", config, "--replay", simulated / "task.edf", "--speed", 0)


def test_the_host_takes_a_released_nodes_status_and_alerts(release, simulated, fleet, tmp_path):
    home = fleet.serve().home
    publish_a_task(release, simulated, fleet.mosquitto, tmp_path)
    [view] = eventually(lambda: [each for each in overview.nodes(home) if each.reason == "ended"])
    assert [each["kind"] for each in view.streams] == ["eeg", "ecg", "eda"]
    [episode] = eventually(lambda: alerts.newest(home))
    assert (episode.kind, episode.sees_movement) == ("overload", None)


def test_the_released_host_can_decode_this_nodes_status(release, current, simulated, mosquitto, tmp_path):
    publish_a_task(current, simulated, mosquitto, tmp_path)
    status = mosquitto.subscribe().offline()
    assert status["sees_movement"] is status["alerts"][0]["sees_movement"] is False
    assert release.python(DECODE_STATUS, json.dumps(status)) == "overload\n"
