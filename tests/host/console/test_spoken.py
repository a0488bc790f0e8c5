"""A protocol that the rig speaks, from a terminal."""

import subprocess

import pytest

from cogrig_host.fleet import overview
from tests.host.console.stage import ObligingWearer
from tests.mqtt import eventually

pytestmark = pytest.mark.slow

PROTOCOL = 'title = "Two words"\nmethod = "ensemble"\ncountdown_s = 0.2\n' + "".join(
    f'[[blocks]]\ntask = "spoken"\nlabel = "{label}"\nsay = "{label}"\nseconds = 1.3\n'
    for label in ["relax", "count"] * 2
)


def test_calibrate_speaks_resumes_trains_and_pushes(fleet, rig, launch, tmp_path):
    wearer = ObligingWearer()
    node, home = rig("voiced", wearer, 10), ("--node", "voiced", "--data-dir", fleet.home.folder)
    (tmp_path / "two.toml").write_text(PROTOCOL)
    first = launch("cogrig-host", "calibrate", "two.toml", *home, stdin=subprocess.PIPE)
    _, asked = first.communicate("\nn\nn\n")
    assert "flagged: The operator says that the wearer did not" in asked
    assert (first.returncode, "pass --resume" in asked.splitlines()[-1]) == (2, True)

    second = launch("cogrig-host", "calibrate", "--resume", "--yes", *home)
    for line in second.stderr:
        if line.startswith("Block"):
            wearer.working = "count" in line
    output = second.stdout.read()
    assert (second.wait(), output.startswith("Verdict: good. On 4 blocks")) == (0, True), output
    spoken = [cue.text.split()[-1] for cue in node.said("cue") if cue.kind == "message"]
    assert spoken == ["relax", "Stop.", "count", "Stop."] * 2
    assert eventually(lambda: overview.nodes(fleet.home, "voiced")[0].calibrations)["ensemble"] in output


def test_calibrate_refuses_a_protocol_that_needs_a_screen(fleet, refuses):
    assert "quick needs a screen" in refuses(
        "cogrig-host", "calibrate", "quick", "--data-dir", fleet.home.folder
    )
