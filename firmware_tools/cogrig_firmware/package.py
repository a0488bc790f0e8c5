"""A workload calibration as a MicroPython package: the runtime's source, and constants for one rig."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes
from cogrig.core.montage import electrode
from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.eeg.tracker import MIN_RATE
from cogrig.dsp.filters import highpass, mains_notch
from cogrig.estimators.fixed import rules
from cogrig.estimators.fixed.dense import read_network
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.estimators.workload.features import ROWS
from cogrig.estimators.workload.plan import Plan, decision_rule, make_plan

VERSION = 1
PACKAGE, DESCRIPTION = "cogrig_workload", "export.json"
SIGNALS = ("eeg", "heart")
USUAL_RATE, MOST_RATE = 250.0, 2048.0
USUAL_CHANNELS = ("Fp1", "Fp2", "O1", "O2")
_EXACT_IN_FLOAT32 = 2**24


class Target(msgspec.Struct, frozen=True):
    """The EEG that the board will be given."""

    rate: float
    channels: tuple[str, ...]
    mains: int | None = None

    @property
    def window(self) -> int:
        return round(self.rate)

    @property
    def fft_size(self) -> int:
        return 1 << (self.window - 1).bit_length()

    @property
    def sections(self) -> tuple[tuple[float, ...], ...]:
        """For `sosfilt`. The runtime takes differences first, so the high-pass has one zero less."""
        ((gain, _, _, a1, a2),) = highpass(rules.HIGH_PASS_HZ, self.rate)
        biquads = [(gain, -gain, 0.0, a1, a2), *mains_notch(self.mains, self.rate)]
        return tuple((*each[:3], 1.0, *each[3:]) for each in biquads)


class Description(msgspec.Struct, frozen=True):
    version: int
    calibration: str
    signals: tuple[str, ...]
    target: Target


def signals(calibration: Calibration) -> tuple[str, ...]:
    """Those of its models that a board runs. Raises CogrigError if there are none."""
    if (method := calibration.manifest.method) != "workload":
        raise CogrigError(
            f"The calibration is for {method}, and a board runs only workload. Train one without --method."
        )
    WorkloadEstimator(calibration)
    modelled = {each.signal for each in decision_rule(calibration).experts}
    if not (found := tuple(signal for signal in SIGNALS if signal in modelled)):
        raise CogrigError(
            "The calibration has no EEG or heart model, and a board runs no other. Train with either."
        )
    return found


def choose_target(
    calibration: Calibration, rate: float | None, channels: Sequence[str], mains: int | None
) -> Target:
    """What is not given is a Cyton's rate, and the calibration's own channels."""
    names = (
        tuple(electrode(name) or name for name in channels) or calibration.manifest.montage or USUAL_CHANNELS
    )
    return Target(USUAL_RATE if rate is None else rate, names if "eeg" in signals(calibration) else (), mains)


def _check(calibration: Calibration, target: Target) -> None:
    montage, channels = calibration.manifest.montage, target.channels
    if not MIN_RATE <= target.rate <= MOST_RATE:
        raise CogrigError(
            f"A board takes no EEG at {target.rate:g} Hz. Use {MIN_RATE:g} to {MOST_RATE:g} Hz."
        )
    if twice := [name for name in channels if channels.count(name) > 1]:
        raise CogrigError(f"The channels have {twice[0]} twice. Name each once.")
    missing = [name for name in montage if name not in channels]
    if missing and 2 * len(missing) >= len(montage):
        raise CogrigError(
            f"The calibration needs most of its {len(montage)} EEG channels, and these lack {len(missing)}. "
            "Train one for them with `cogrig-host train --only`."
        )


def _network(name: str, content: bytes) -> dict[str, Any]:
    """Each layer's steps count from its zero."""
    layers = read_network(name, content).layers
    if any(
        np.abs(e.weights).sum(axis=1).max() * (128 + abs(e.input_zero)) >= _EXACT_IN_FLOAT32 for e in layers
    ):
        raise CogrigError(f"The {name} model is too large for a board's floats. Train it on fewer channels.")
    return {
        "input_scale": layers[0].input_scale,
        "input_range": (-128 - layers[0].input_zero, 127 - layers[0].input_zero),
        "output_scale": layers[-1].output_scale,
        "layers": tuple(
            (
                each.weights.astype(np.int8).tobytes(),
                tuple(each.bias.tolist()),
                each.multiplier,
                each.drop,
                -128 - each.output_zero,
                127 - each.output_zero,
            )
            for each in layers
        ),
    }


def board_plan(calibration: Calibration, target: Target) -> Plan:
    """A target without channels is for the heart alone."""
    rows = {"eeg": target.channels, "heart": ROWS["heart"]}
    return make_plan(calibration, {signal: rows[signal] for signal in signals(calibration) if rows[signal]})


def constants_module(title: str, values: dict[str, Any]) -> bytes:
    """`ascii` writes each value as a literal, so no label or name can become code."""
    lines = [
        f"# {title} Made by cogrig-firmware.",
        *(f"{name} = {value!a}" for name, value in values.items()),
    ]
    return "\n".join([*lines, ""]).encode()


def board_source(package: str) -> dict[str, bytes]:
    folder = files(__package__) / "board" / package
    found = sorted(each.name for each in folder.iterdir() if each.name.endswith(".py"))
    return {f"{package}/{name}": (folder / name).read_bytes() for name in found}


def _portable_source() -> dict[str, bytes]:
    found = {each.name: each for each in files("cogrig.portable").iterdir() if each.name.endswith(".py")}
    return {f"{PACKAGE}/{name}": found[name].read_bytes() for name in sorted(found) if name != "__init__.py"}


def workload_package(calibration: Calibration, target: Target) -> dict[str, bytes]:
    """File contents by name."""
    plan = board_plan(calibration, target)
    used = tuple(dict.fromkeys(each["signal"] for each in plan["experts"]))
    if "eeg" in used:
        _check(calibration, target)
    values = {
        "VERSION": VERSION,
        "CALIBRATION": calibration.id,
        "LABELS": calibration.manifest.labels,
        "PLAN": plan,
        "CHANNELS": target.channels,
        "RATE": target.rate,
        "WINDOW": target.window,
        "FFT_SIZE": target.fft_size,
        "SECTIONS": target.sections if target.channels else (),
        "MODELS": {e["model"]: _network(e["model"], calibration.models[e["model"]]) for e in plan["experts"]},
        "TICKS_PER_SECOND": TICKS_PER_SECOND,
    }
    values |= {name: value for name, value in vars(rules).items() if name.isupper()}
    source = board_source(PACKAGE) | _portable_source()
    return source | {
        f"{PACKAGE}/constants.py": constants_module("One calibration, for one rig.", values),
        DESCRIPTION: msgspec.json.encode(Description(VERSION, calibration.id, used, target)),
    }


def read_package(folder: Path) -> tuple[Description, dict[str, bytes]]:
    """What an export is for, and its modules by name."""
    modules = sorted((folder / PACKAGE).glob("*.py"))
    if not (modules and (folder / DESCRIPTION).is_file()):
        raise CogrigError(f"{folder} holds no MicroPython package. Make one with `cogrig-firmware export`.")
    try:
        description = msgspec.json.decode(read_bytes(folder / DESCRIPTION, 2**20), type=Description)
    except ValueError:
        description = None
    if description is None or description.version != VERSION:
        raise CogrigError(f"{folder / DESCRIPTION} is damaged or of another version. Export again.")
    return description, {f"{PACKAGE}/{each.name}": read_bytes(each, 2**22) for each in modules}
