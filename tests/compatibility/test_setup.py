"""The release cannot be set up from the host, and must be told so without holding up other commands."""

import pytest

from tests.compatibility.deployment import NODE, WAIT, Host, Rig
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


def test_a_released_rig_is_to_be_upgraded_and_its_queue_moves_on(release, current, tmp_path):
    host, setup = Host(current, tmp_path), {"sensors": [{"device": "simulated"}]}
    host.enroll()
    with host.serving():
        given = host.api(f"rigs/{NODE}/sensors", "POST", setup)
        with Rig(release, host).running():
            route = f"rigs/{NODE}/sensors/{given['command']}/{given['id']}"
            result = eventually(lambda: (now := host.api(route))["state"] != "queued" and now)
            assert (result["state"], result["reason"]) == ("refused", "too_old")
            for route, body in (("sensors", setup), ("scan", {}), ("doctor", {})):
                status, _, line = host.request(f"api/rigs/{NODE}/{route}", "POST", body)
                assert (status, line.startswith(b"Upgrade this rig")) == (409, True)
            assert "delivered" in host.run("say", "Go.", "--priority", "urgent", *WAIT)
