"""A fleet is upgraded one machine at a time, so each version's host must run the other's rig."""

from types import SimpleNamespace

import edfio
import numpy as np
import pytest

from tests.compatibility.cograw import read_samples
from tests.compatibility.deployment import WAIT, WEARER, Host, Rig
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["released-node", "released-host"])
def mixed(request, release, current, simulated, tmp_path_factory):
    """A running rig, which has replayed `task.edf` before. The last test deletes that run."""
    of_node, of_host = (release, current) if request.param == "released-node" else (current, release)
    host = Host(of_host, tmp_path_factory.mktemp(request.param))
    rig = Rig(of_node, host)
    host.enroll()
    with host.serving(), host.integrator() as integrator:
        rig.replay(simulated / "task.edf", simulated / "rest.edf")
        run = integrator.offline()["run"]
        with rig.running() as printed:
            yield SimpleNamespace(host=host, rig=rig, integrator=integrator, run=run, printed=printed)


def test_the_host_collects_each_reading_that_the_node_publishes(mixed):
    def readings(messages):
        # A message that the host had to ask for was sent later than the integrator's copy.
        sending = dict.fromkeys(("late", "age_s", "time"))
        return {each["seq"]: each | sending for each in messages if each["run"] == mixed.run}

    published = readings(mixed.integrator.messages())
    assert "high" in {each["state"] for each in published.values() if each["type"] == "workload"}
    eventually(lambda: len(mixed.host.messages(mixed.run)) >= len(published))
    assert readings(mixed.host.messages(mixed.run)) == published


def test_the_host_collects_every_sample(mixed, simulated):
    path, signals = mixed.host.raw_file(mixed.run), edfio.read_edf(simulated / "task.edf").signals
    count = sum(len(each.data) for each in signals)
    eventually(lambda: path.exists() and sum(map(len, read_samples(path).values())) >= count)
    samples = read_samples(path)
    assert samples.keys() == {each.label for each in signals}
    for each in signals:
        np.testing.assert_allclose(samples[each.label], each.data, rtol=1e-6, atol=1e-4)


def test_a_calibration_is_pushed_and_rolled_back(mixed, simulated):
    commands = [("push", simulated / "workload.cogcal"), ("rollback",)]
    mixed.host.version.run_all(mixed.host.command(*each, *WAIT) for each in commands)
    eventually(lambda: len(mixed.integrator.messages("calibration")) >= 2)
    changes = [(each["event"], bool(each["id"])) for each in mixed.integrator.messages("calibration")]
    assert changes == [("pushed", True), ("rolled_back", False)]


def test_a_message_reaches_the_wearer_and_its_receipt_the_operator(mixed):
    assert "delivered" in mixed.host.run("say", "Meet at the gate.", "--priority", "urgent", *WAIT)
    eventually(lambda: "Meet at the gate." in mixed.printed())


@pytest.mark.parametrize("mixed", ["released-node"], indirect=True)
def test_a_released_node_cannot_be_assigned_and_takes_the_next_command(mixed):
    for command in (("assign", "bob"), ("baseline",), ("sensitivity", WEARER, "high")):
        with pytest.raises(AssertionError, match=r"refused it \(too_old\). Upgrade this rig"):
            mixed.host.run(*command, *WAIT)
    assert "delivered" in mixed.host.run("say", "Go on.", "--priority", "urgent", *WAIT)
    assert mixed.host.rig()["wearer"] == WEARER


def test_a_wearer_is_forgotten_on_the_host_and_on_the_node(mixed, simulated):
    def pushed():
        return list(mixed.rig.data_dir.glob("calibrations/*.cogcal"))

    mixed.host.run("push", simulated / "workload.cogcal", *WAIT)
    eventually(lambda: pushed() and mixed.host.raw_file(mixed.run).exists())
    mixed.host.run("forget", "--wearer", WEARER, *WAIT)
    last = mixed.host.rig()["last_command"]
    assert (last["kind"], last["state"]) == ("forget", "done")
    assert pushed() == mixed.host.messages(mixed.run) == []
    assert not mixed.host.raw_file(mixed.run).exists()
