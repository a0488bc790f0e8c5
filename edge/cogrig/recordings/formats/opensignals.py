"""OpenSignals' text files, from a BITalino or a biosignalsplux: ADC counts under a JSON header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.labels import CONVERTED
from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import parse_stamp

_SENSORS = {"ECG": "ECG", "EDA": "EDA", "EEG": "EEG", "ACC": "Acc", "XYZ": "Acc", "BVP": "BVP", "PPG": "PPG"}
_BITALINO: dict[Kind, tuple[float, float]] = {
    "ecg": (0.5, 3.3e3 / 1.1),
    "eeg": (0.5, 3.3e6 / 40_000),
    "eda": (0.0, 3.3 / 0.132),
    "acceleration": (504 / 1024, 1024 / 104),
    "pulse": (0.0, 1.0),
}
"""PLUX's transfer functions: the share of the ADC's range that means 0, and the span of the whole range."""
_BIOSIGNALSPLUX: dict[Kind, tuple[float, float]] = {
    "ecg": (0.5, 3e3 / 1.019),
    "eeg": (0.5, 3e6 / 41_990),
    "eda": (0.0, 3 / 0.12),
    "acceleration": (33_000 / 65_536, 65_536 / 5000),
    "pulse": (0.0, 1.0),
}
_PLUX_DEVICES = ("bioplux", "biosignalsplux", "channeller", "swifter", "rachimeter")
_CONVERTED_UNITS = {"ECG": "mV", "EDA": "uS", "EEG": "uV", "Acc": "g"}


class _Device(msgspec.Struct, rename={"rate": "sampling rate", "converted": "convertedvalues"}):
    rate: float
    column: list[str]
    sensor: list[str]
    resolution: list[int] | int
    device: str = ""
    position: int = 0
    date: str = ""
    time: str = ""
    converted: int = 0


@dataclass(frozen=True)
class _Transfer:
    path: Path
    inputs: dict[int, tuple[str, int]]
    """The device and the number of bits of each column that holds counts."""

    def __call__(self, kind: Kind, columns: Sequence[int], values: Floats) -> Floats:
        return np.column_stack([self._one(kind, i, each) for i, each in zip(columns, values.T, strict=True)])

    def _one(self, kind: Kind, column: int, counts: Floats) -> Floats:
        if column not in self.inputs:
            return counts
        device, bits = self.inputs[column]
        share: Floats = counts / 2**bits
        if (device, kind) == ("bitalino", "eda"):
            return np.asarray(1 / (1 - np.where(share < 1, share, np.nan)))
        known = (
            _BITALINO if "bitalino" in device else _BIOSIGNALSPLUX if device.startswith(_PLUX_DEVICES) else {}
        )
        if kind not in known:
            raise CogrigError(
                f"{self.path} has counts of {kind} from a device {device!r}, which cogrig cannot convert. "
                "Export converted values from OpenSignals."
            )
        zero, span = known[kind]
        return (share - zero) * span


def _devices(sheet: Sheet, header: int) -> list[_Device]:
    text = sheet.lines[header]
    # A spreadsheet splits the header at its commas, and quotes the pieces.
    for candidate in (text, ",".join(sheet.rows[header])):
        try:
            found = msgspec.json.decode(
                candidate[candidate.find("{") : candidate.rfind("}") + 1].lower(),
                type=dict[str, _Device],
                strict=False,
            )
        except (msgspec.DecodeError, RecursionError):
            continue
        if found and len({device.rate for device in found.values()}) == 1:
            return sorted(found.values(), key=lambda device: device.position)
    raise CogrigError(f"{sheet.path} has a damaged OpenSignals header in line {header + 1}. Export it again.")


def _is_converted(cells: list[str]) -> bool:
    """Older versions do not say so in the header. Counts are whole, and are written without decimals."""
    values = [value for cell in filter(is_number, cells) if (value := number(cell))]
    if not values:
        return any(re.fullmatch(r"-?0[.,]0+", cell) for cell in cells)
    return 2 * sum(value < 0 or not value.is_integer() for value in values) > len(values)


def layout(sheet: Sheet) -> Layout | None:
    title = sheet.find(lambda cells: re.match(r"#\s*opensignals", " ".join(cells)))
    if title is None:
        return None
    header = next((i for i, line in enumerate(sheet.lines) if i > title and "{" in line), title)
    devices = _devices(sheet, header)
    channels, inputs, notes, end = {}, {}, [], 0
    rows = sheet.below(header)
    for device in devices:
        count, end = len(device.sensor), end + len(device.column)
        bits = (
            [device.resolution] * count if isinstance(device.resolution, int) else device.resolution[-count:]
        )
        if not 0 < count == len(bits) <= len(device.column) or not all(0 < each <= 32 for each in bits):
            raise CogrigError(f"{sheet.path} has a header whose sensors and columns differ. Export it again.")
        for i, sensor, port, width in zip(
            range(end - count, end), device.sensor, device.column[-count:], bits, strict=True
        ):
            port = port.upper()
            name = _SENSORS.get(sensor[:3].upper())
            converted = device.converted or _is_converted([row[i] for row in rows if i < len(row)])
            if converted and not device.converted:
                notes.append("Its values are not whole counts, so they are taken as already converted.")
            unit = _CONVERTED_UNITS.get(name or "", "") if converted else CONVERTED
            label = f"{name} {port}" if name in ("Acc", "EEG") else name or f"port {port}"
            # EEG A1 would be taken for the ear.
            channels[i] = Channel(label.replace("EEG A", "EEG "), unit, named=name not in (None, "EEG"))
            if not converted:
                inputs[i] = device.device, width
    first = devices[0]
    start = parse_stamp(f"{first.date} {first.time}")
    return Layout(
        header + 1,
        channels,
        rate=first.rate,
        start=start if isinstance(start, datetime) else None,
        counter=0 if first.column[0] == "nseq" else None,
        counter_wraps_at=16 if "bitalino" in first.device else 2**16,
        convert=_Transfer(sheet.path, inputs),
        notes=notes,
    )
