"""The node's memory over simulated days, and how a replay's time and memory grow with its length."""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cogrig.core.readings import Workload
from cogrig.core.signals import Chunk, Stream, samples_before
from cogrig.node.config import load_config
from cogrig.node.run import Node
from cogrig.sensors.synthetic import SyntheticSource

HOUR, WEEK_H = 3600, 168
_LOOK_S = 300


class Day:
    """Real EEG and ECG in a loop, with made-up skin and motion. The wearer walks 20 min of each hour."""

    def __init__(self, folder, hours):
        self.duration, self._samples = hours * HOUR, np.load(folder / "samples.npy")
        sites = tuple((folder / "sites").read_text().split())
        others = Stream("eda", "eda", 100, ("EDA",)), Stream("head", "acceleration", 100, ("x", "y", "z"))
        self.streams = Stream("eeg", "eeg", 500, sites[:-1]), Stream("ecg", "ecg", 500, sites[-1:]), *others
        self._still, self._walking = (
            SyntheticSource(others, walking=False),
            SyntheticSource(others, walking=True),
        )

    def read(self, start, end):
        numbers = np.arange(samples_before(start, 500), samples_before(end, 500))
        samples, t = self._samples.take(numbers, axis=1, mode="wrap"), numbers[0] / 500
        others = self._walking if start % HOUR > 2400 else self._still
        return [Chunk("eeg", t, samples[:-1]), Chunk("ecg", t, samples[-1:]), *others.read(start, end)]


def mebibytes(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def live(folder, hours):
    """In a process of its own, which loads only what a node does, and 18 MiB of samples."""
    states = []

    def show(reading):
        if isinstance(reading, Workload):
            states.append(reading.state is not None)
            if reading.t % _LOOK_S == 0:
                print(
                    json.dumps([reading.t / HOUR, mebibytes("VmRSS"), sum(states) / len(states)]), flush=True
                )
                states.clear()

    Node(load_config(folder / "rig.toml"), Day(folder, hours)).run("replay", 0, threading.Event(), show)


class Growth(NamedTuple):
    since: float
    hours: int
    mebibytes: float
    """From hour `since` to the end."""
    per_day: float
    """The slope of a line through that part."""

    def __str__(self):
        span = f"from hour {self.since:g} to {self.hours}"
        return f"{self.mebibytes:+.1f} MiB {span}, {self.per_day:+.2f} MiB a day"


def growth(folder, build, hours, quota_mb, show=lambda _line: None):
    """Flat out. No host confirms anything, so the quota keeps the outbox and the recording in bounds."""
    from tests.hardware.full_rig import real_signals
    from tests.mqtt import running_mosquitto

    folder = Path(tempfile.mkdtemp(prefix="endurance-", dir=folder))
    sites, samples = real_signals()
    np.save(folder / "samples.npy", samples)
    (folder / "sites").write_text(" ".join(sites))
    rows, command = [], [sys.executable, "-m", "tests.benchmarks.endurance", "node", folder, str(hours)]
    options = build.version.options | {"cwd": build.version.tree, "stdout": subprocess.PIPE}
    options["env"] |= {"OPENBLAS_NUM_THREADS": "1"}
    show("| Hour | MiB | % of ticks with a state |")
    with running_mosquitto(folder) as server:
        settings = f'version = 1\nbroker = "{server.url}"\ndata_dir = "data"\nquota_mb = {quota_mb}\n'
        (folder / "rig.toml").write_text(settings + build.six_estimators)
        with subprocess.Popen(command, **options) as node:
            for line in node.stdout:
                rows.append(row := json.loads(line))
                if row[0].is_integer():
                    with_state = 100 * np.mean([each[2] for each in rows[-HOUR // _LOOK_S :]])
                    show(f"| {row[0]:.0f} | {row[1]:.1f} | {with_state:.0f} |")
    assert node.returncode == 0, "the node failed"
    # The first hour fills the buffers, and has the first walk.
    since = min(1, hours / 2)
    hour, resident, _ = np.array([row for row in rows if row[0] >= since]).T
    return Growth(since, hours, resident[-1] - resident[0], 24 * np.polyfit(hour, resident, 1)[0])


def lengths(folder, build):
    from tests.hardware.full_rig import REST

    bundles = sorted(build.version.scratch.glob("*.cogcal"))
    calibrations = [word for path in bundles for word in ("--calibration", path)]
    data = REST.read_bytes()
    header, records = int(data[184:192]), int(data[236:244])
    print("| Replay, six estimators | Seconds | Peak MiB |")
    for times in (2, 20):
        path = folder / "long.edf"
        path.write_bytes(data[:236] + b"%-8d" % (records * times) + data[244:header] + data[header:] * times)
        arguments = ["replay", path, "--json", "--estimators", "workload,rest_load,drop", *calibrations]
        began = time.perf_counter()
        said = subprocess.run(
            [sys.executable, "-c", _WITH_PEAK, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=True,
        )
        took, peak = time.perf_counter() - began, int(said.stderr.split()[-1]) / 1024
        print(
            f"| {records * times * float(data[244:252]) / 60:.0f} min | {took:.1f} | {peak:.1f} |", flush=True
        )


_WITH_PEAK = """
import atexit, pathlib, sys
from cogrig.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0], file=sys.stderr))
main()
"""


def main():
    from tests.benchmarks.live_nodes import prepare, work_folder

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=["lengths", "memory"], help="default: both")
    parser.add_argument("--hours", type=int, default=24, help=f"1 to {WEEK_H}, which is a week; default: 24")
    parser.add_argument(
        "--quota-mb", type=int, default=200, help="the outbox fills 200 in a day; default: 200"
    )
    given = parser.parse_args()
    if not 1 <= given.hours <= WEEK_H:
        parser.error(f"--hours must be 1 to {WEEK_H}")
    with work_folder() as folder:
        (build,) = prepare(folder, with_release=False)
        if given.case != "memory":
            lengths(folder, build)
        if given.case != "lengths":
            print(growth(folder, build, given.hours, given.quota_mb, lambda line: print(line, flush=True)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["node"]:
        live(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()
