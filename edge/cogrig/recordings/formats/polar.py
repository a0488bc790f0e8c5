"""The files of Polar Sensor Logger, one for each signal."""

from __future__ import annotations

import re
from datetime import datetime

from cogrig.core.labels import split_unit
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import parse_stamp

_PHONE = re.compile(r"phone (data rx )?timestamp")


def _channel(heading: str) -> Channel:
    label, unit = split_unit(heading)
    # The magnetometer's file also has X, Y and Z, in G for gauss.
    if label.upper() in ("X", "Y", "Z") and unit.lower() == "mg":
        return Channel(f"Acc {label.upper()}", unit)
    if match := re.fullmatch(r"channel (\d+)", label, re.IGNORECASE):
        return Channel(f"PPG {match[1]}")
    return Channel(label.upper(), unit)


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(lambda cells: any(map(_PHONE.fullmatch, cells)))
    if header is None:
        return None
    names = [cell.lower() for cell in sheet.rows[header]]
    channels = {i: _channel(c) for i, c in enumerate(sheet.rows[header]) if c and "timestamp" not in names[i]}
    phone = next(i for i, name in enumerate(names) if _PHONE.fullmatch(name))
    sensor = next((i for i, name in enumerate(names) if name == "sensor timestamp [ns]"), phone)
    # The sensor sets this on an interval that movement has spoilt.
    blocker = names.index("blocker") if "blocker" in names else None
    rows = [row for row in sheet.below(header) if len(row) > max(phone, sensor)]
    # The sensor's clock is the steadier, unless a spreadsheet has rounded its 18 digits.
    if sensor == phone or 2 * len({row[sensor] for row in rows}) <= len(rows):
        once_a_second = next(
            iter(channels.values()), Channel("")
        ).label == "HR" and "interval" not in "".join(names)
        return Layout(header + 1, channels, rate=1.0 if once_a_second else None, time=phone, invalid=blocker)
    start = parse_stamp(rows[0][phone]) if rows else None
    return Layout(
        header + 1,
        channels,
        time=sensor,
        time_unit="ns",
        invalid=blocker,
        start=start if isinstance(start, datetime) else None,
    )
