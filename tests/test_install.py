"""The package as users get it. Each environment is made from nothing, so these tests download packages."""

import json
import shutil
import sys

import pytest

from tests.conftest import lacking
from tests.programs import output
from tests.shared_data import ROOT

pytestmark = pytest.mark.slow

PINNED = ("-c", ROOT / "constraints.txt")


class Environment:
    def __init__(self, folder):
        self.folder = folder
        output(sys.executable, "-m", "venv", "--without-pip", folder)

    def install(self, *what):
        output(sys.executable, "-m", "pip", "--python", self.folder, "install", "--no-compile", *what)

    def run(self, name, *arguments):
        return output(self.folder / "bin" / name, *arguments, cwd=self.folder)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source") / "cogrig"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".git", "build", ".venv*", ".*_cache", "__pycache__")
    )
    return folder


@pytest.fixture(scope="module")
def wheel(copy):
    output(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", copy.parent, copy)
    return next(copy.parent.glob("*.whl"))


@pytest.fixture
def replay(files):
    return ("cogrig", "replay", files / "round.edf", "--baseline", files / "rest.edf", "--json")


def test_the_wheel_runs_the_node_alone_and_the_host_with_its_extra(wheel, files, replay, succeeds, tmp_path):
    environment = Environment(tmp_path / "env")
    environment.install(*PINNED, wheel)
    assert environment.run(*replay) == succeeds(*replay)
    with pytest.raises(AssertionError, match=r"Install cogrig with its extra"):
        environment.run("cogrig-host", "demo")
    environment.install(*PINNED, f"{wheel}[host,firmware]")
    assert "overload raised" in environment.run("cogrig-host", "demo", "--speed", 0)
    environment.run("cogrig-host", "train", files / "manifest.csv", "-o", "a.cogcal")
    assert "100.0 %" in environment.run("cogrig-host", "evaluate", files / "manifest.csv", "--split", "time")
    assert "eeg.tflite" in environment.run("cogrig-firmware", "export", "a.cogcal", "-o", "out")


def test_a_git_url_installs_the_same_node(copy, program, replay, succeeds, tmp_path):
    git = (program("git"), "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "-A"], ["commit", "--no-gpg-sign", "-m", "Test"]):
        output(*git, *step)
    environment = Environment(tmp_path / "env")
    environment.install(*PINNED, f"git+{copy.as_uri()}")
    assert environment.run(*replay) == succeeds(*replay)


def test_tflite_runtime_on_numpy_1_gives_the_readings_of_litert(wheel, files, replay, succeeds, tmp_path):
    if (sys.platform, sys.version_info[:2]) != ("linux", (3, 11)):
        lacking("tflite-runtime exists only for Python 3.11 on Linux")
    environment = Environment(tmp_path / "env")
    environment.install("--no-deps", wheel)
    environment.install(
        "tflite-runtime==2.14.0", "numpy==1.26.4", "msgspec", "paho-mqtt", "pyserial", "typer"
    )
    succeeds("cogrig-host", "train", files / "manifest.csv", "-o", "a.cogcal")
    for command in (replay, (*replay, "--calibration", tmp_path / "a.cogcal")):
        theirs, ours = (
            [m for m in map(json.loads, text.splitlines()) if m["type"] == "workload" and m["state"]]
            for text in (environment.run(*command), succeeds(*command))
        )
        assert len(ours) > 400
        assert [m["state"] for m in theirs] == [m["state"] for m in ours]
        assert [m["score"] for m in theirs] == pytest.approx([m["score"] for m in ours], abs=0.005)
