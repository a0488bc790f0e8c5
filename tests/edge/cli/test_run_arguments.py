import subprocess
import sys
from pathlib import Path

import pytest

from cogrig.cli.run_arguments import parse_in_child


def test_the_options_come_back_with_their_types_and_defaults():
    options = parse_in_child(["--replay", "a b.edf", "--replay", "é.edf", "--speed=2", "--wait-for-sensors"])
    wanted = {
        "files": [Path("a b.edf"), Path("é.edf")],
        "speed": 2.0,
        "wait_for_sensors": True,
        "mains": None,
    }
    assert {name: options[name] for name in wanted} == wanted


@pytest.mark.parametrize("arguments", [["--help"], ["--mains", "55"]])
def test_help_and_mistakes_are_left_to_the_usual_parser(arguments):
    assert parse_in_child(arguments) is None


def test_a_running_node_has_not_loaded_the_parser(files):
    arguments = ["run", "--replay", files / "task.edf", "--speed", "0"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cogrig", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "workload" in done.stdout
    assert [name for name in ("numpy", "typer", "pydantic") if f" {name}\n" in done.stderr] == ["numpy"]
