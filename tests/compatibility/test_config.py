"""A rig.toml that was written for the release keeps its meaning."""

import re

import pytest

from cogrig.node.config import load_config

pytestmark = pytest.mark.slow

WHOLE = {"raise_above": 0.7, "raise_after_s": 4, "clear_below": 0.3, "clear_after_s": 2}
# A lone threshold is as near as the release allowed to the other's default, which a new default could cross.
PARTIAL = [
    {},
    {"raise_above": 0.41},
    {"clear_below": 0.59},
    {"raise_after_s": 3},
    {"clear_after_s": 0},
    {"raise_above": 0.9, "clear_after_s": 20},
]
LOAD = """
import sys
from pathlib import Path
from cogrig.config import load_config

for name in sys.argv[1:]:
    load_config(Path(name))
"""


def write_config(path, overload, top=""):
    path.write_text(f"{top}[overload]\n" + "".join(f"{key} = {value}\n" for key, value in overload.items()))
    return path


def overloads(version, simulated, folder, overload, calibration):
    """The time, `raised` or `cleared`, and the reason of each alert."""
    top = f"calibration = '{simulated / calibration}.cogcal'\nbaseline = '{simulated / 'rest.edf'}'\n"
    config = write_config(folder / "rig.toml", overload, top)
    lines = version.run(
        "cogrig", "run", "--config", config, "--replay", simulated / "unseen.edf", "--speed", 0
    )
    return re.findall(r"([\d.]+) s  ALERT overload (\w+) \((\w+)\)", lines)


@pytest.mark.parametrize("calibration", ["workload", "three-labels"])
def test_a_whole_overload_table_alerts_at_the_same_times(release, current, simulated, tmp_path, calibration):
    then, now = (overloads(each, simulated, tmp_path, WHOLE, calibration) for each in (release, current))
    assert [change for _, change, _ in then] == ["raised", "cleared", "raised"]
    assert now == then


def test_a_partial_overload_table_loads_and_keeps_the_values_that_it_gives(release, tmp_path):
    paths = [write_config(tmp_path / f"{i}.toml", table) for i, table in enumerate(PARTIAL)]
    release.python(LOAD, *paths)
    for path, table in zip(paths, PARTIAL, strict=True):
        assert {key: getattr(load_config(path).overload, key) for key in table} == table


def test_a_partial_overload_table_still_raises_an_alert(current, simulated, tmp_path):
    t, change, _ = overloads(current, simulated, tmp_path, {"raise_after_s": 1}, "workload")[0]
    # With the release's default, the alert could not come within 10 s.
    assert (float(t) < 10, change) == (True, "raised")
