"""How fast long recordings open, and in how much memory, beside readers that load a file whole.

Each reading is a process of its own. cogrig's time is to open the file and then read every sample by time.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests import xdf_files as xdf

RATE, SITES = 250, ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_MEASURE = """
import sys, time, pathlib, numpy
{}
path, began = pathlib.Path(sys.argv[1]), time.perf_counter()
count = {}
peak = pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
print(count, time.perf_counter() - began, peak)
"""
_OURS = (
    "from cogrig.recordings import open_recording",
    "(lambda r: sum(c.samples.shape[1] for t in range(0, int(r.duration) + 1, 5) for c in r.read(t, t + 5)))"
    "(open_recording(path))",
)
_PEERS = {
    "csv": {
        "numpy.loadtxt": ("", "len(numpy.loadtxt(path, delimiter=',', skiprows=1))"),
        "pandas.read_csv": ("import pandas", "len(pandas.read_csv(path))"),
    },
    "untidy csv": {"pandas.read_csv": ("import pandas", "len(pandas.read_csv(path, parse_dates=['time']))")},
    "xdf": {"pyxdf": ("import pyxdf", "len(pyxdf.load_xdf(path)[0][0]['time_stamps'])")},
}


def write_csv(file, seconds, second):
    tails = [",".join(f"{value:.2f}" for value in row) for row in second]
    file.write(f"time,{','.join(SITES)}\n".encode())
    for t in range(seconds):
        file.write(
            "".join(f"{1_700_000_000 + t}.{4 * i:03},{tail}\n" for i, tail in enumerate(tails)).encode()
        )


def write_untidy_csv(file, seconds, second):
    """ISO times, and an empty cell each second."""
    tails = [",".join(f"{value:.2f}" for value in row) for row in second]
    tails[9] = tails[9].rpartition(",")[0] + ","
    file.write(f"time,{','.join(SITES)}\n".encode())
    for t in range(seconds):
        clock = str(np.datetime64(1_700_000_000 + t, "s"))
        file.write("".join(f"{clock}.{4 * i:03},{tail}\n" for i, tail in enumerate(tails)).encode())


def write_xdf(file, seconds, second):
    file.write(xdf.START + xdf.header(1, "EEG", RATE, SITES, unit="microvolts"))
    rows = np.zeros(RATE, [("flag", "u1"), ("stamp", "<f8"), ("values", "<f4", len(SITES))])
    rows["flag"], rows["values"] = 8, second
    for t in range(seconds):
        rows["stamp"] = t + np.arange(RATE) / RATE
        file.writelines(xdf.chunk(3, 1, bytes([1, RATE // 2]) + half.tobytes()) for half in np.split(rows, 2))
        file.write(b"" if t % 5 else xdf.offset(1, t, 0.0))


def main():
    second = np.random.default_rng(0).normal(0, 30, (RATE, len(SITES)))
    with tempfile.TemporaryDirectory() as folder:
        for format, write in (("csv", write_csv), ("untidy csv", write_untidy_csv), ("xdf", write_xdf)):
            for seconds in (600, 8 * 3600):
                path = Path(folder) / "recording"
                with path.open("wb") as file:
                    write(file, seconds, second)
                print(f"{format}, {seconds / 60:g} min, {path.stat().st_size / 1e6:.0f} MB")
                for name, code in ({"cogrig": _OURS} | _PEERS[format]).items():
                    command = [sys.executable, "-c", _MEASURE.format(*code), path]
                    count, took, peak = subprocess.check_output(command, text=True).split()
                    assert int(count) == seconds * RATE
                    print(f"  {name}: {float(took):.2f} s, peak {int(peak) / 1024:.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
