import zipfile
from contextlib import closing

import msgspec
import pytest

from cogrig.calibration.bundle import load_calibration
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.calibrating import guided_calibrations, wrong_alerts
from cogrig_host.calibrating.archive import write_archive
from cogrig_host.calibrating.protocols.format import Protocol
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.training import finish
from cogrig_host.fleet import alerts, overview
from tests import rigs
from tests.host.console.stage import start_rig

# The simulated wearer rests for 100 s, and then works from 2 s to 25 s of every minute.
BLOCKS = [("low", 0, 60), ("high", 103, 21), ("low", 135, 21), ("high", 163, 21), ("low", 70, 21)]
WEARER = '=Zoë, "Z"'


@pytest.mark.slow
def test_a_marked_alert_is_offered_on_another_rig_trained_on_and_downloaded(fleet, succeeds, tmp_path):
    home = fleet.serve().home
    for node, seed, seconds in (("before", 4, 150), ("now", 5, 190)):
        source = rigs.in_memory(Excerpt(SimulatedWearer(100, seed=seed, walks=False), 0, seconds))
        fleet.start(fleet.config(node, wearer=WEARER), source, speed=0, rest=False).wait()
    (played,), (alert,) = (
        overview.runs(home, "now"),
        alerts.newest(home, alerts.Filter("before", kind="overload")),
    )
    blocks = [{"task": "eyes-closed", "label": label, "seconds": s} for label, _, s in BLOCKS]
    protocol = msgspec.convert({"title": "Laid", "blocks": blocks}, Protocol)
    with closing(start_rig(fleet, "now", wearer=WEARER)):
        view = guided_calibrations.online(home, "now")
        assert wrong_alerts.offered(home, view) == []
        alerts.mark_wrong(home, alert.key, alert.seq)
        (stretch,) = wrong_alerts.offered(home, view)
        assert (stretch.node, stretch.start < 106 < 122 < stretch.end) == ("before", True), stretch
        assert stretch.rest == pytest.approx((0, 60), abs=2)
        unlike = {"streams": [{"kind": "eeg", "channels": ["Cz"]}]}
        for change in ({"wearer": "bob"}, unlike):
            assert wrong_alerts.offered(home, overview.NodeView(**vars(view) | change)) == []
        key = guided_calibrations.begin(home, "now", protocol, with_wrong_alerts=True)
        for index, (_, start, _) in enumerate(BLOCKS):
            performance = Performance(seed=1, run=played.run, start=start, speed=1, clock_error=0.01)
            guided_calibrations.save(home, guided_calibrations.load(home, key), index, performance)
        report = finish(home, guided_calibrations.load(home, key))
    assert "learnt from 1 of the alerts" in report.notes[-1]
    assert [(each.block, each.detail) for each in report.tested][-1] == (5, "an alert that was marked wrong")

    with (tmp_path / "download.zip").open("w+b") as file:
        write_archive(home, guided_calibrations.load(home, key), file)
        zipfile.ZipFile(file).extractall(tmp_path / "elsewhere")
    (home.folder / "raw").rename(home.folder / "gone")
    assert '''"'=Zoë, ""Z"""''' in (tmp_path / "elsewhere/manifest.csv").read_text("utf-8")
    succeeds("cogrig-host", "train", "elsewhere/manifest.csv", "-o", "again.cogcal")
    again, first = (
        load_calibration(tmp_path / name) for name in ("again.cogcal", "elsewhere/calibration.cogcal")
    )
    assert (again.manifest.wearer, len(again.manifest.trained_on), again.models) == (WEARER, 2, first.models)
