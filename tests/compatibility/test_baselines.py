"""A rig that is upgraded in mid-outing keeps the baseline that the release took."""

import re
import shutil

import pytest

pytestmark = pytest.mark.slow

# The simulated wearer rests for a minute, and then works for 25 s.
WORK_S = (60, 85)


def first_times(version, data_dir, *options):
    """Run the node until it says `high`. Returns when it first gave each state."""
    config = data_dir.with_suffix(".toml")
    config.write_text('record = false\n[[sensor]]\ndevice = "simulated"\n')
    command = ("cogrig", "run", "--config", config, "--data-dir", data_dir, "--node", "rig", "--speed", 0)
    times = {}
    with version.running(*command, *options) as lines:
        for line in lines:
            if said := re.search(r"([\d.]+) s  workload (low|high)", line):
                times.setdefault(said[2], float(said[1]))
            if "high" in times:
                break
    return times


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("baseline") / "node"
    assert min(first_times(release, data_dir).values()) >= WORK_S[0], "with no baseline, it takes a minute"
    return data_dir / "baseline.json"


@pytest.mark.parametrize("calibrated", [False, True], ids=["shipped-model", "released-calibration"])
def test_a_released_baseline_gives_readings_at_once(current, stored, simulated, tmp_path, calibrated):
    (tmp_path / "node").mkdir()
    shutil.copy(stored, tmp_path / "node")
    options = ("--calibration", simulated / "workload.cogcal") if calibrated else ()
    times = first_times(current, tmp_path / "node", *options)
    assert times["low"] <= 10
    assert WORK_S[0] < times["high"] < WORK_S[1]
