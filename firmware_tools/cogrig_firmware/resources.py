"""The memory and arithmetic that an export asks of a board."""

from __future__ import annotations

import math
from typing import NamedTuple

from cogrig.calibration.bundle import Calibration
from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.eeg.tracker import BANDS
from cogrig.estimators.fixed import rules
from cogrig.estimators.fixed.dense import read_network
from cogrig_firmware.package import Target, board_plan

# Bytes of code, objects and array headers, as measured under 32-bit MicroPython 1.29.
_FIXED, _PER_CHANNEL = 55_000, 2_000
_SCALP_STEP = 32_000
"""The short-lived arrays with which the shipped EEG model's input is made."""
_BLOCK = 16
"""Each float of a model's answer takes one of these, and their list takes two."""
_TABLES = 16
"""Arrays of a value for each channel and band: those that are kept, and the most that pass at once."""


class Needs(NamedTuple):
    heap: int
    """Bytes."""
    ffts: int
    """A second."""
    operations: int
    """Multiplications a second, most with an addition."""


def needs(calibration: Calibration, target: Target, float_size: int = 4) -> Needs:
    channels, size, labels = len(target.channels), target.fft_size, len(calibration.manifest.labels)
    per_hz = size / target.rate
    shares = round(BANDS * rules.BAND_EDGES[-1] * per_hz)
    experts = board_plan(calibration, target)["experts"]
    weights = [
        sum(layer.weights.size for layer in read_network(e["model"], calibration.models[e["model"]]).layers)
        for e in experts
    ]
    windows = [round(each["window_s"] * TICKS_PER_SECOND) for each in experts]
    answers = sum(ticks / each["every_ticks"] for ticks, each in zip(windows, experts, strict=True))
    shared = 3 * size + target.window + shares + round(4 * rules.HUM_EDGES[-1] * per_hz)
    each = target.window * 1.1 + 2 * rules.BURST_MEMORY_S + _TABLES * BANDS
    floats = bool(channels) * shared + channels * each + sum(windows)
    heap = _FIXED + float_size * floats + channels * (_PER_CHANNEL + 2 * target.window) + sum(weights)
    heap += answers * _BLOCK * (labels + 3)
    heap += _SCALP_STEP * any(each["inputs"] == "scalp" for each in experts)
    ffts = channels * (TICKS_PER_SECOND + (target.rate > rules.HUM_ABOVE_HZ))
    spectrum = target.window + 2 * size * math.log2(size) + 2 * size + shares
    filters = channels * target.rate * 5 * len(target.sections)
    layers = sum(count / each["every_ticks"] for count, each in zip(weights, experts, strict=True))
    decisions = TICKS_PER_SECOND * (layers + 3 * (labels + 1) * len(experts))
    return Needs(round(heap), ffts, round(ffts * spectrum + filters + decisions))
