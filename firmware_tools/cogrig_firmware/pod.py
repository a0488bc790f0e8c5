"""The sensor pod's files, for one board and one wiring.

A pod samples at most 1,000 times a second, and takes at most 4,500 samples a second over all its inputs. A
site is a 10-10 electrode, ECG, EDA, or "-" for an unused input. The link "ble" needs a Pico W or an ESP32.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.core.montage import electrode
from cogrig.core.signals import Kind
from cogrig.dsp.eeg.tracker import MIN_RATE
from cogrig.dsp.heart.beats import MIN_ECG_RATE
from cogrig.sensors.devices.pod import KINDS, LEAST_RATE, MOST_RATE, Description, Input
from cogrig.sensors.sites import wiring
from cogrig_firmware import package

PINS = {"pico": (26, 27, 28), "esp32": (36, 39, 34, 35, 32, 33)}
"""An ESP32's other ADC is taken by its radio."""
_USUAL_PORTS = {"pico": "/dev/ttyACM0", "esp32": "/dev/ttyUSB0"}
_LINKS = ("usb", "ble")
_FULL_SCALE_V, _COUNTS = 3.3, 2**16
_SCALES: dict[Kind, tuple[float, float]] = {
    "eda": (0.0, 1 / 0.132),
    "ecg": (_FULL_SCALE_V / 2, 1e6 / 1100),
    "eeg": (_FULL_SCALE_V / 2, 1e6 / 41_782),
}
"""The volts at zero, and the units in a volt, of BITalino's sensor boards."""
_LEAST_RATES: dict[Kind, float] = {"eeg": MIN_RATE, "ecg": MIN_ECG_RATE, "eda": LEAST_RATE}
_MOST_BYTES_A_SECOND = 9000
"""Of samples. An ESP32's USB bridge carries 11,520 in all."""
_MAIN = b"from cogrig_pod.pod import run\n\nrun()\n"


class PodBuild(NamedTuple):
    files: dict[str, bytes]
    """By name, with `main.py` last."""
    description: Description
    board: str
    link: str

    def config(self, port: str) -> list[str]:
        """Its table for a rig.toml."""
        if self.link == "ble":
            where = 'address = ""  # `cogrig scan` lists it as cogrig-pod-...'
        else:
            path = _USUAL_PORTS[self.board] if port == "auto" else port
            where = f"port = {json.dumps(path, ensure_ascii=False)}"
        sites = json.dumps([each.site for each in self.description.inputs])
        return ["[[sensor]]", 'device = "pod"', where, f"sites = {sites}", f"rate = {self.description.rate}"]


def _scales(given: Sequence[str], sites: Sequence[str]) -> dict[str, tuple[float, float]]:
    scales = {}
    for text in given:
        name, _, numbers = text.partition("=")
        try:
            zero, span = map(float, numbers.split(":"))
        except ValueError:
            zero = span = 0.0
        if (site := electrode(name) or name.upper()) not in sites or not (
            abs(zero) < 100 and 0 < abs(span) < 1e9
        ):
            raise CogrigError(
                f"--scale {text} is not one of the sites with two numbers. "
                f"Give its volts at zero and its units a volt, as in --scale {sites[0]}=1.65:909."
            )
        scales[site] = zero, span
    return scales


def _inputs(sites: Sequence[str], board: str, scales: Sequence[str]) -> dict[int, Input]:
    """By pin, in the order of the board's inputs."""
    try:
        wired = wiring(sites, len(PINS[board]), KINDS)
    except ValueError as error:
        raise CogrigError(f"--{error}.") from None
    used = sorted((at, site, kind) for kind, names in wired.items() for site, at in names.items())
    given, volts = _scales(scales, [site for _, site, _ in used]), _FULL_SCALE_V / _COUNTS
    inputs = {}
    for at, site, kind in used:
        zero, span = given.get(site, _SCALES[kind])
        inputs[PINS[board][at]] = Input(site, kind, round(zero / volts, 2), span * volts)
    return inputs


def _check_rate(rate: float, inputs: Sequence[Input]) -> None:
    least = max(_LEAST_RATES[each.kind] for each in inputs)
    most = min(MOST_RATE, _MOST_BYTES_A_SECOND // (2 * len(inputs)))
    if not (least <= rate <= most and rate == int(rate)):
        raise CogrigError(
            f"These inputs cannot be sampled at {rate:g} Hz. Use a whole {least:g} to {most} Hz."
        )


def _check_export(export: package.Description, rate: float, inputs: Sequence[Input]) -> None:
    target, sites = export.target, [each.site for each in inputs if each.kind == "eeg"]
    if target.channels and (target.rate != rate or not set(target.channels) <= set(sites)):
        remedy = (
            f"Export with --rate {rate:g} --channels {','.join(sites)}." if sites else "Add them to --sites."
        )
        raise CogrigError(
            f"The export is for {', '.join(target.channels)} at {target.rate:g} Hz, "
            f"which is not what the pod samples. {remedy}"
        )
    if not target.channels and all(each.kind != "ecg" for each in inputs):
        raise CogrigError("The export reads only the heart, and the pod has no ECG. Add ECG to --sites.")


def build_pod(
    folder: Path | None, sites: Sequence[str], rate: int | None, board: str, link: str, scales: Sequence[str]
) -> PodBuild:
    """`folder` holds an export, whose channels and rate are the defaults."""
    for option, value, choices in (("board", board, PINS), ("link", link, _LINKS)):
        if value not in choices:
            raise CogrigError(f"There is no {option} {value!r}. Use --{option} {' or '.join(choices)}.")
    export, modules = package.read_package(folder) if folder else (None, {})
    channels = export.target.channels if export else ()
    if not sites and not export:
        raise CogrigError("The pod's inputs have no names. Say what is on each, as in --sites Fp1,ECG,EDA.")
    if len(channels) > len(PINS[board]):
        raise CogrigError(
            f"The export is for {len(channels)} EEG channels, and a {board} has {len(PINS[board])} inputs. "
            "Export with fewer --channels."
        )
    by_pin = _inputs(sites or channels or ["ECG"], board, scales)
    inputs = tuple(by_pin.values())
    hz = rate if rate is not None else export.target.rate if export and channels else package.USUAL_RATE
    _check_rate(hz, inputs)
    if export:
        _check_export(export, hz, inputs)
    description = Description(int(hz), inputs, export.calibration if export else None)
    places = {each.site: (i, each.zero, each.step) for i, each in enumerate(inputs)}
    leads = [
        i for i, each in enumerate(inputs) if each.kind == "ecg" and export and "heart" in export.signals
    ]
    settings = {
        "BOARD": board,
        "LINK": link,
        "RATE": description.rate,
        "PINS": tuple(by_pin),
        "DESCRIPTION": msgspec.json.encode(description),
        "EEG": tuple(places[name] for name in channels),
        "ECG": leads[0] if leads else None,
        "READS": bool(export),
    }
    generated = {
        "cogrig_pod/settings.py": package.constants_module("One pod's wiring.", settings),
        "main.py": _MAIN,
    }
    return PodBuild(modules | package.board_source("cogrig_pod") | generated, description, board, link)
