"""What each shipped protocol leads to, and the verdicts on real recordings with true and made-up labels."""

import logging
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from itertools import accumulate
from pathlib import Path

import numpy as np

from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.calibrating import guided_calibrations, verdicts
from cogrig_host.calibrating.cross_validation import read_unseen
from cogrig_host.calibrating.protocols.format import read_protocol
from cogrig_host.calibrating.protocols.library import protocol_files
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.calibrating.training import finish
from cogrig_host.fleet import overview
from cogrig_host.training.manifest import read_manifest
from tests.benchmarks.console import broker
from tests.fleet import Fleet
from tests.host.console.stage import start_rig
from tests.shared_data import DATA

BETWEEN_S = 5


def loads_of(block, labels):
    """Overall, verbal and spatial, from 0 to 1: by its paces, or else by where its label first comes."""
    verbal, spatial = 0.75 / getattr(block, "interval", np.inf), getattr(block, "dwork", 0) / 0.75
    rank = labels.index(block.label) / (len(labels) - 1) if block.label in labels else 0
    return max(verbal, spatial) or rank, verbal, spatial


class Follower(SimulatedWearer):
    """The simulated wearer, seated, with each block's loads from its start on.

    Its channels are independent, which leaves `gauges` nothing to find. So each load couples a pair.
    """

    def __init__(self, starts, loads):
        super().__init__(seed=3, walks=False)
        self._starts, self._loads = np.array([0, *starts, 1e6]), np.array([(0, 0, 0), *loads])

    def _at(self, t):
        return self._loads[np.searchsorted(self._starts, t, "right") - 1].T

    def _load(self, t, course=None):
        return float(self._at(t)[0])

    def _work(self, t):
        return np.interp(t, self._starts, np.cumsum([0, *(np.diff(self._starts) * self._loads[:, 0])]))

    def _eeg(self, t):
        eeg = super()._eeg(t)
        eeg[[3, 5]] += self._at(t)[1:] * eeg[[2, 4]]
        return eeg


def shipped(fleet, name, path):
    """A node records the whole protocol flat out, and the blocks are laid over that run."""
    protocol = read_protocol(path)
    *starts, end = accumulate((block.seconds + BETWEEN_S for block in protocol.blocks), initial=BETWEEN_S)
    labels = [
        each for each in dict.fromkeys(b.label for b in protocol.blocks) if each not in (None, "fixation")
    ]
    wearer = Follower(starts, [loads_of(block, labels) for block in protocol.blocks])
    fleet.start(fleet.config(name), Excerpt(wearer, 0, end), speed=0).wait()
    known = {"seed": 1, "run": overview.runs(fleet.home, name)[0].run, "speed": 1, "clock_error": 0}
    with closing(start_rig(fleet, name, wearer)):
        guided = guided_calibrations.load(fleet.home, guided_calibrations.begin(fleet.home, name, protocol))
        for index, (block, start) in enumerate(zip(protocol.blocks, starts, strict=True)):
            onsets = tuple(slide.at for slide in script_of(block, 1).slides)
            guided_calibrations.save(
                fleet.home, guided, index, Performance(start=start, onsets=onsets, **known)
            )
        began = time.monotonic()
        report = finish(fleet.home, guided_calibrations.load(fleet.home, guided.id))
        took, pushed = time.monotonic() - began, "nothing to push"
        if report.calibration:
            pushed = fleet.result(
                guided_calibrations.push(fleet.home, guided_calibrations.load(fleet.home, guided.id), True)
            ).state
    return f"| {name} | {took:.0f} | {report.verdict} | {pushed} | {report.headline} |"


def on_real_recordings(folder, with_load):
    """After a minute's baseline come four blocks, high and low in turn. Made-up high ones are rest too."""
    found = Counter()
    for rest in sorted((DATA / "eegmat").glob("*_1.edf")):
        if open_recording(rest).duration >= 180:
            task, rows = rest.with_name(rest.name.replace("_1.edf", "_2.edf")), [f"{rest},low,0,60"]
            for i in (0, 1):
                high = (task, 30 * i) if with_load else (rest, 60 + 60 * i)
                rows += [
                    f"{high[0]},high,{high[1]},{high[1] + 30}",
                    f"{rest},low,{90 + 60 * i},{120 + 60 * i}",
                ]
            (folder / "blocks.csv").write_text("\n".join(["file,label,start,end", *rows]))
            dataset = read_manifest(folder / "blocks.csv")
            places = {segment: i for i, segment in enumerate(dataset.segments)}
            found[verdicts.of_states(read_unseen(dataset, "workload"), places).verdict] += 1
    return f"{found.total()} wearers, {'true' if with_load else 'made-up'} labels: {dict(found)}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        fleet = Fleet(stack, broker(stack, folder / "broker"), None, folder).serve()
        print("| Protocol | Training and testing, s | Verdict | Push | Headline |")
        for each in protocol_files(folder).items():
            print(shipped(fleet, *each), flush=True)
        for with_load in (True, False):
            print(on_real_recordings(folder, with_load), flush=True)
