"""How fast long recordings open, and in how much memory, beside readers that load a file whole.

Each reading is a process of its own. cogrig's time is to open the file and then read every sample by time.
Times are of the processor, and the least of several runs in turn, so that other work disturbs them less.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests import xdf_files as xdf

RATE, SITES = 250, ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_MEASURE = """
import sys, time, pathlib, numpy
{}
path, began = pathlib.Path(sys.argv[1]), time.process_time()
count = {}
peak = pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
print(count, time.process_time() - began, peak)
"""
_OURS = (
    "from cogrig.recordings import open_recording",
    "(lambda r: sum(c.samples.shape[1] for t in range(0, int(r.duration) + 1, 5) for c in r.read(t, t + 5)))"
    "(open_recording(path))",
)
_PEERS = {
    "csv": {"pandas.read_csv": ("import pandas", "len(pandas.read_csv(path))")},
    "full-precision csv": {"pandas.read_csv": ("import pandas", "len(pandas.read_csv(path))")},
    "untidy csv": {"pandas.read_csv": ("import pandas", "len(pandas.read_csv(path, parse_dates=['time']))")},
    "xdf": {"pyxdf": ("import pyxdf", "len(pyxdf.load_xdf(path)[0][0]['time_stamps'])")},
}


def write_csv(file, seconds, second, form=".2f"):
    tails = [",".join(format(value, form) for value in row) for row in second.tolist()]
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


def measure(code, path, samples):
    """Seconds, and the peak of memory in MiB."""
    command = [sys.executable, "-c", _MEASURE.format(*code), path]
    count, took, peak = subprocess.check_output(command, text=True).split()
    assert int(count) == samples
    return float(took), int(peak) / 1024


def main():
    writers = {
        "csv": write_csv,
        "untidy csv": write_untidy_csv,
        "full-precision csv": partial(write_csv, form=""),
        "xdf": write_xdf,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs="+", default=[10, 480])
    parser.add_argument("--formats", nargs="+", choices=writers, default=list(writers))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    second = np.random.default_rng(0).normal(0, 30, (RATE, len(SITES)))
    with tempfile.TemporaryDirectory() as folder:
        for kind in args.formats:
            for minutes in args.minutes:
                path = Path(folder) / "recording"
                with path.open("wb") as file:
                    writers[kind](file, 60 * minutes, second)
                print(f"{kind}, {minutes} min, {path.stat().st_size / 1e6:.0f} MB")
                readers = {"cogrig": _OURS} | _PEERS[kind]
                runs = [
                    {name: measure(code, path, 60 * minutes * RATE) for name, code in readers.items()}
                    for _ in range(args.runs)
                ]
                best = {name: min(run[name] for run in runs) for name in readers}
                for name, (took, peak) in best.items():
                    ratio = (
                        ""
                        if name == "cogrig"
                        else f"; cogrig takes {best['cogrig'][0] / took:.2f} times that"
                    )
                    print(f"  {name}: {took:.2f} s, peak {peak:.0f} MiB{ratio}", flush=True)


if __name__ == "__main__":
    main()
