"""How well two sensors' clocks are brought together, and what a live rig costs."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.hardware import firmware
from tests.hardware.clocks import TWO_SENSORS, apart
from tests.hardware.ports import Pty
from tests.hardware.running import CYTON_SITES, write_config


def columns(packets, rate):
    rows = [((number + len(true) - 1) / rate, true[-1], arrival) for number, true, arrival in packets]
    return np.array(rows).T


def by_arrival(packets, rate, _wrap):
    _, true, arrival = columns(packets, rate)
    return true, arrival


def by_counter(packets, rate, _wrap):
    counted, true, arrival = columns(packets, rate)
    return true, counted - counted[0] + arrival[0]


def by_least_squares(packets, rate, _wrap):
    """Fitted each second to the last five minutes, which is what cogrig remembers."""
    counted, true, arrival = columns(packets, rate)
    given, edges = arrival.copy(), np.searchsorted(counted, np.arange(5, counted[-1] + 1))
    for start, end in itertools.pairwise(edges):
        past = slice(np.searchsorted(counted, counted[start] - 300), start)
        x, y = counted[past] - counted[past].mean(), arrival[past]
        given[start:end] = y.mean() + x @ (y - y.mean()) / (x @ x) * (
            counted[start:end] - counted[past].mean()
        )
    return true, given


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def live_share(seconds=30):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        keys = {
            "cyton": (firmware.Cyton(), {"sites": CYTON_SITES}),
            "bitalino": (firmware.Bitalino(), {"sites": ["EDA", "ECG"]}),
            "bno08x": (firmware.Bno08x(), {}),
            "nmea": (firmware.Gps(), {}),
        }
        sensors = [
            {"device": device, "port": stack.enter_context(Pty(stand_in, Path(name, device))).path, **more}
            for device, (stand_in, more) in keys.items()
        ]
        command = [sys.executable, "-m", "cogrig", "run", "--config", write_config(Path(name), *sensors)]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        stack.callback(process.terminate)
        time.sleep(65)
        before = cpu_seconds(process)
        time.sleep(seconds)
        return (cpu_seconds(process) - before) / seconds


if __name__ == "__main__":
    print("| Times from | Furthest apart in 8 h, ms |")
    print(f"| cogrig | {1000 * apart(8, *TWO_SENSORS):.1f} |")
    for timing in (by_least_squares, by_arrival, by_counter):
        print(f"| {timing.__name__} | {1000 * apart(8, *TWO_SENSORS, timing):.1f} |")
    print(f"Four serial sensors and workload: {100 * live_share():.1f} % of a core")
