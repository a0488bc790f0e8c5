"""Headroom and signal-to-noise after each stage of the fixed-point EEG path.

The same stages run in float64 beside it. Each side feeds on its own results, so errors add up as in use.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from cogrig.calibration.inference import Int8Model
from cogrig.core.errors import CogrigError
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.buffers import hold_over_gaps
from cogrig.dsp.filters import Filter, highpass, mains_notch
from cogrig.dsp.spectra import BandPower
from cogrig.engine.playback import analyse
from cogrig.estimators.fixed import rules, spectra
from cogrig.estimators.fixed.arithmetic import (
    COUNT_LIMIT,
    COUNT_Q,
    POWER_LIMIT,
    POWER_Q,
    FixedArithmetic,
    Ints,
    Q,
)
from cogrig.estimators.fixed.dense import read_network
from cogrig.estimators.fixed.features import log_power, to_counts
from cogrig.estimators.fixed.filters import EegFilter
from cogrig.estimators.workload.features import FLOATS
from cogrig.portable.baseline import Measurement
from cogrig.portable.expert import Expert
from cogrig.portable.resting_level import RestingLevel
from cogrig_firmware.package import board_plan
from cogrig_firmware.verify import Trial

_WORD = 2**31 - 1
_FORMATS = {
    "counts": ("Q10 uV in 30 bits", COUNT_LIMIT),
    "biquads": ("Q10 uV in 30 bits", COUNT_LIMIT),
    "window": ("32 bits, block exponent", _WORD),
    "fft": ("32 bits, block exponent", _WORD),
    "band sums": ("Q24 uV^2 in 53 bits", POWER_LIMIT),
    "logarithm": ("Q16 in 32 bits", _WORD),
    "baseline": ("Q16 in 32 bits", _WORD),
    "int8 layer": ("int32 sums", _WORD),
    "smoothing": ("Q16 in 32 bits", _WORD),
}


class Stage(msgspec.Struct, frozen=True):
    stage: str
    format: str
    headroom_bits: float
    """From the largest value to the format's limit. 0 means that it saturated."""
    snr_db: float | None
    """None where there was no difference at all."""


class _Tally:
    def __init__(self) -> None:
        self._peak, self._signal, self._noise = 1, 0.0, 0.0

    def add(self, held: Ints, meant: Floats, exact: Floats) -> None:
        """The integers, what they stand for, and the float result."""
        self._peak = max(self._peak, int(np.abs(held).max()))
        self._signal += float((exact**2).sum())
        self._noise += float(((meant - exact) ** 2).sum())

    def stage(self, name: str) -> Stage:
        form, limit = _FORMATS[name]
        snr = round(10 * math.log10(self._signal / self._noise), 1) if self._signal and self._noise else None
        return Stage(name, form, round(math.log2(limit / self._peak), 1), snr)


def _real(values: Ints, q: int | Ints) -> Floats:
    real: Floats = values * np.exp2(-np.asarray(q, float))
    return real


def _front(trial: Trial, tallies: dict[str, _Tally]) -> list[tuple[Ints, Floats]]:
    """From samples to the logarithms, which it returns for each tick with a full window."""
    (rate, channels, mains), length = msgspec.structs.astuple(trial.target), trial.target.window
    count, taper = len(channels), np.hanning(length + 1)[:-1]
    fixed_filter, fixed_power = (
        EegFilter(rate, count, mains),
        spectra.BandPower(rules.BAND_EDGES, rate, length),
    )
    exact_filter = Filter(highpass(rules.HIGH_PASS_HZ, rate) + mains_notch(mains, rate), count)
    exact_power = BandPower(rules.BAND_EDGES, rate, length)
    fixed, exact, block, logs = np.zeros((count, length), np.int64), np.zeros((count, length)), None, []
    for tick, vitals in enumerate(analyse(trial.source, mains), 1):
        raw = vitals.blocks[next(iter(vitals.eeg)).name]
        block = hold_over_gaps(raw, np.zeros(count) if block is None else block[:, -1])
        counts, _ = to_counts(block)
        if tick == 1:
            fixed_filter.settle(counts[:, 0], np.ones(count, bool))
            exact_filter.settle(block[:, 0])
        tallies["counts"].add(counts, _real(counts, COUNT_Q), block)
        filtered, truly = fixed_filter(counts), exact_filter(block)
        tallies["biquads"].add(filtered, _real(filtered, COUNT_Q), truly)
        fixed, exact = np.hstack([fixed, filtered])[:, -length:], np.hstack([exact, truly])[:, -length:]
        if tick < TICKS_PER_SECOND:
            continue
        window = fixed_power.window(fixed)
        spectrum, q = fixed_power.spectrum(window), COUNT_Q - window.exponents
        tallies["window"].add(window.values, _real(window.values[:length], q), (exact * taper).T)
        bins = np.fft.rfft(exact * taper, trial.target.fft_size).T[: spectrum.values.shape[1]]
        tallies["fft"].add(spectrum.values, _real(spectrum.values, q), np.array([bins.real, bins.imag]))
        power, true_power = fixed_power.sums(spectrum), exact_power(exact)
        tallies["band sums"].add(power, _real(power, POWER_Q), true_power)
        logs.append((log_power(power), np.log(true_power + rules.POWER_FLOOR_UV2)))
        tallies["logarithm"].add(logs[-1][0], _real(logs[-1][0], Q), logs[-1][1])
    return logs


def _back(trial: Trial, logs: list[tuple[Ints, Floats]], tallies: dict[str, _Tally]) -> None:
    """From the logarithms on, for the first EEG model. Their mean stands for rest, and all are clean."""
    calibration, fixed = trial.calibration, FixedArithmetic()
    plan = next(each for each in board_plan(calibration, trial.target)["experts"] if each["signal"] == "eeg")
    content, labels = calibration.models[plan["model"]], len(calibration.manifest.labels)
    network, model, ones = read_network(plan["model"], content), Int8Model(content), np.ones(len(logs[0][0]))
    seen: list[tuple[Any, Any]] = []

    def watched(run: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(inputs: Any) -> Any:
            seen.append((inputs, run(inputs)))
            return seen[-1][1]

        return call

    rest = np.mean([each for _, each in logs], axis=0)
    in_integers, in_floats = (
        Expert(a, plan, RestingLevel(a, "eeg", a.table(rest), a.table(ones)), watched(run), labels)
        for a, run in ((fixed, network), (FLOATS, model))
    )
    whole = fixed.table(ones)
    for tick, (held, exact) in enumerate(logs):
        said = in_integers.update(tick, Measurement(held, whole, whole))
        truly = in_floats.update(tick, Measurement(exact, ones, ones))
        if seen:
            (inputs, answer), (true_inputs, logits) = seen
            seen.clear()
            tallies["baseline"].add(inputs, _real(inputs, Q), true_inputs)
            tallies["int8 layer"].add(
                network.layers[0].sums(network.input_steps(inputs)), _real(answer, Q), logits
            )
        if said and truly:
            tallies["smoothing"].add(np.array(said), _real(np.array(said[:-1]), Q), np.array(truly[:-1]))


def stages(trial: Trial) -> list[Stage]:
    if not trial.target.channels:
        raise CogrigError("The stages are those of the EEG, and none is in use here. Leave out --stages.")
    tallies: dict[str, _Tally] = defaultdict(_Tally)
    if logs := _front(trial, tallies):
        _back(trial, logs, tallies)
    return [tally.stage(name) for name, tally in tallies.items()]
