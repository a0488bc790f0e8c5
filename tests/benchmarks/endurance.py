"""The node's memory over a simulated day, and how a replay's time and memory grow with its length."""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from cogrig.core.readings import Workload
from cogrig.core.signals import Chunk, Stream, samples_before
from cogrig.node.config import load_config
from cogrig.node.run import Node
from cogrig.sensors.synthetic import SyntheticSource

HOUR = 3600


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


def live_a_day(folder, hours):
    """In a process of its own, which loads only what a node does, and 18 MiB of samples."""
    states = []

    def show(reading):
        if isinstance(reading, Workload):
            states.append(reading.state is not None)
            if reading.t % HOUR == 0:
                cells = reading.t / HOUR, mebibytes("VmRSS"), mebibytes("VmHWM"), 100 * np.mean(states)
                print("| {:.0f} | {:.1f} | {:.1f} | {:.0f} |".format(*cells), flush=True)
                states.clear()

    print("| Hour | MiB | Peak MiB | % of ticks with a state |")
    Node(load_config(folder / "rig.toml"), Day(folder, hours)).run("replay", 0, threading.Event(), show)


def day(folder, hours, quota_mb):
    """No host confirms anything, so the quota is what keeps the outbox and the recording in bounds."""
    from tests.hardware.full_rig import calibrate, real_signals
    from tests.mqtt import running_mosquitto

    sites, samples = real_signals()
    np.save(folder / "samples.npy", samples)
    (folder / "sites").write_text(" ".join(sites))
    with running_mosquitto(folder) as server:
        settings = f'version = 1\nbroker = "{server.url}"\ndata_dir = "data-{hours}"\nquota_mb = {quota_mb}\n'
        (folder / "rig.toml").write_text(settings + calibrate(folder))
        subprocess.run([sys.executable, "-m", __spec__.name, "node", folder, str(hours)], check=True)


def lengths(folder):
    from tests.hardware.full_rig import REST, calibrate

    calibrate(folder)
    calibrations = [word for path in sorted(folder.glob("*.cogcal")) for word in ("--calibration", path)]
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

if __name__ == "__main__":
    if sys.argv[1:2] == ["node"]:
        live_a_day(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        parts = sys.argv[1:] or ["lengths", "day", "pruning"]
        with tempfile.TemporaryDirectory() as name:
            if "lengths" in parts:
                lengths(Path(name))
            if "day" in parts:
                day(Path(name), 24, 200)
            if "pruning" in parts:
                day(Path(name), 6, 10)
