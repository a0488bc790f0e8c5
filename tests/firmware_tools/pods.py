"""The pod's firmware under real MicroPython, with stand-ins for `machine` and `bluetooth` alone."""

import json
import subprocess
from pathlib import Path

import numpy as np

from cogrig_firmware import emulator
from cogrig_firmware.board.cogrig_pod.beats import Beats

STAND_INS = Path(__file__).with_name("board")
UNITS_A_VOLT = {"eeg": 1e6 / 41_782, "ecg": 1e6 / 1100}


def counts(kind, values):
    """What an ADC of 3.3 V makes of BITalino's sensor boards, by their data sheets."""
    volts = 0.132 * values if kind == "eda" else 1.65 + values / UNITS_A_VOLT[kind]
    return np.clip(np.rint(volts / 3.3 * 2**16), 0, 2**16 - 1)


def beat_times(ecg, rate):
    """By the pod's detector, which is integer arithmetic and so the same in any Python."""
    values, detect, size = counts("ecg", ecg).astype(int).tolist(), Beats(rate), rate // 10
    ends = range(size, len(values) + 1, size)
    return np.array([end / rate - ago for end in ends for _, ago in detect(values[end - size : end])])


def command(files, pins, folder, **bench):
    """`pins` has the counts on each. The options are those of `board/bench.py`."""
    usual = {"board": "pico", "samples": len(next(iter(pins.values()))), "real_time": False, "stalls": []}
    usual |= {"mtu": 23, "refused": [], "leaves_after": None, "jam": [0, 0], "hard_timer": True, "busy": []}
    stand_ins = {path.name: path.read_bytes() for path in STAND_INS.glob("*.py")}
    signals = {f"pin{pin}.bin": np.asarray(values).astype("<u2").tobytes() for pin, values in pins.items()}
    board = files | stand_ins | signals | {"bench.json": json.dumps(usual | bench).encode()}
    return emulator.command(board, folder)


def sent(files, pins, folder, **bench):
    """All that it prints, until the stand-in presses Ctrl-C at the signal's end."""
    done = subprocess.run(command(files, pins, folder, **bench), capture_output=True, timeout=120)
    assert done.stderr.split()[-1:] == [b"KeyboardInterrupt:"], done.stderr.decode()
    assert done.stdout.endswith(b"timer stopped")
    return done.stdout.removesuffix(b"timer stopped")
