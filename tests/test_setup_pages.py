"""The table of devices in docs/sensors.md, and the protocol in docs/calibration.md."""

import re
from pathlib import Path

from cogrig.sensors.devices import DEVICES
from cogrig_host.calibrating.protocols.format import read_protocol
from cogrig_host.calibrating.requirements import too_short

DOCS = Path(__file__).parents[1] / "docs"


def test_the_table_has_every_real_device():
    first_cells = re.findall(r"(?m)^\|([^|]+)\|", (DOCS / "sensors.md").read_text("utf-8"))[2:]
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == DEVICES.keys() - {"simulated"}


def test_the_example_protocol_loads_and_gets_no_warning(tmp_path):
    (example,) = re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "calibration.md").read_text("utf-8"))
    (path := tmp_path / "two-back.toml").write_text(example)
    assert too_short(read_protocol(path)) is None
