"""Shimmer's exports. Consensys heads a column DEVICE_SIGNAL_CAL; the older programs use a row for each part.

Below the headings is a row of units. A device may have any name.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet, is_value

_CLOCK_HZ = 32_768
_TIME = r"(system_)?time_?stamp(sync)?(_(formatted)?unix|_plot)?"
_FILTER = r"(_(lpf|hpf|bpf|bsf))*"
_UNITS = {"m/s2": r"m/\(?s(ec)?\^?[2²]\)?", "": r"no[ _]units"}
_MICROSIEMENS = {"ohms": 1e6, "kohms": 1e3, "mohms": 1.0}
"""Of one unit of resistance."""
_AXIS = "(?P<part>[xyz])"
_SIGNALS: dict[str, tuple[str, ...]] = {
    "Acc": (
        rf"(accel_ln|low_noise_accelerometer)_{_AXIS}",
        rf"(accel_wr|wide_range_accelerometer)_{_AXIS}",
        rf"acc(el|elerometer)?(_[a-z0-9]+)?_{_AXIS}",
    ),
    "EDA": ("(gsr_)?(skin_)?conductance", "(gsr_)?(skin_)?resistance|gsr"),
    "PPG": (r"ppg(_(?P<part>a\d+|red|green|blue|ir))?",),
    "ECG": (r"ecg_(?P<part>(l[al]|vx)_(ra|la|rl))(_\d\dbit)?",),
    "HR": (r"(ppg|ecg)_?to_?hr\w*",),
}
"""Each signal's headings. Where a file has it in several forms, the first serves."""


@dataclass(frozen=True)
class _Convert:
    resistances: dict[int, float]

    def __call__(self, kind: Kind, columns: Sequence[int], values: Floats) -> Floats:
        # A heart rate is -1 until one is found.
        if kind == "heart_rate" or columns[0] in self.resistances:
            values = np.where(values > 0, values, np.nan)
        return self.resistances[columns[0]] / values if columns[0] in self.resistances else values


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower())


def _matches(headings: Sequence[str], signal: str) -> dict[str, int]:
    """The first column of each axis or lead. Unfiltered ones come first."""
    found: dict[str, int] = {}
    for ending in ("", _FILTER):
        for i, heading in enumerate(headings):
            if match := re.fullmatch(rf"(.*_)?({signal}){ending}_cal", _key(heading)):
                found.setdefault((match.groupdict().get("part") or "").upper().replace("_", "-"), i)
    return found


def _rate(times: list[float]) -> float | None:
    """The clock ticks a whole number of times for each sample, which gives rates such as 204.8 Hz."""
    if len(times) < 20 or (ticks := (times[-1] - times[0]) / (len(times) - 1) * _CLOCK_HZ / 1000) < 2:
        return None
    return _CLOCK_HZ / round(ticks) if abs(round(ticks) / ticks - 1) < 2e-5 else None


def _header(sheet: Sheet) -> tuple[list[str], list[str], int] | None:
    """The headings, the units and the first row of values."""
    marked = sheet.find(
        lambda cells: 2 * sum(bool(re.search(r"(^|[_ ])(cal|uncal|raw)$", c)) for c in cells) > len(cells)
    )
    if marked is None:
        return None
    headings, above = sheet.rows[marked], [row for row in sheet.rows[:marked] if row]
    if above and {cell.lower() for cell in headings} <= {"cal", "uncal", "raw"}:
        headings = [f"{name} {form}" for name, form in zip(above[-1], headings, strict=False)]
    below = next((i for i in range(marked + 1, len(sheet.rows)) if sheet.rows[i]), marked)
    has_units = below > marked and not any(map(is_value, sheet.rows[below]))
    return (headings, sheet.rows[below], below + 1) if has_units else (headings, [], marked + 1)


def layout(sheet: Sheet) -> Layout | None:
    if not (header := _header(sheet)):
        return None
    headings, written, first = header
    if not (times := _matches(headings, r"time_?stamp\w*unix") or _matches(headings, _TIME)):
        if any(re.search("time_?stamp_uncal$", _key(heading)) for heading in headings):
            raise CogrigError(f"{sheet.path} holds a Shimmer's raw counts. Export calibrated data.")
        return None
    units = [
        next((plain for plain, form in _UNITS.items() if re.fullmatch(form, unit.lower())), unit)
        for _, unit in zip_longest(headings, (unit.rstrip("*") for unit in written), fillvalue="")
    ]
    channels, resistances = {}, {}
    for name, forms in _SIGNALS.items():
        for part, i in next(filter(None, (_matches(headings, form) for form in forms)), {}).items():
            unit = units[i] or ("kohms" if "resistance" in headings[i].lower() else "")
            if scale := _MICROSIEMENS.get(unit.lower().rstrip("s") + "s"):
                resistances[i], unit = scale, "uS"
            channels[i] = Channel(f"{name} {part}".strip(), unit)
    if any(channel.label.startswith(("PPG", "ECG")) for channel in channels.values()):
        channels = {i: channel for i, channel in channels.items() if channel.label != "HR"}
    time = times[""]
    cells = [row[time] for row in sheet.below(first - 1) if time < len(row)]
    others = [heading for i, heading in enumerate(headings) if heading and i != time and i not in channels]
    return Layout(
        first,
        dict(sorted(channels.items())),
        rate=_rate([number(cell) or 0.0 for cell in cells if is_number(cell)]),
        time=time,
        time_unit="ms" if units[time].lower() in ("ms", "msecs") else None,
        convert=_Convert(resistances),
        ignored=dict.fromkeys(others, "not a signal that cogrig uses, or another form of one"),
    )
