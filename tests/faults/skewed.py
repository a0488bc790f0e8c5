"""Runs a command with its wall clock off by the seconds in a file: `python skewed.py FILE MODULE ARGS`."""

import os
import runpy
import sys
import time

if __name__ == "__main__":
    offset, true_time = os.open(sys.argv[1], os.O_RDONLY), time.time
    time.time = lambda: true_time() + float(os.pread(offset, 32, 0))
    sys.argv, sys.path[0] = sys.argv[2:], ""
    runpy.run_module(sys.argv[0], run_name="__main__")
