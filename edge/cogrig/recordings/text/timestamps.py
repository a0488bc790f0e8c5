"""Times in a table: as dates, as times of day, or as numbers in some unit."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

import numpy as np

from cogrig.core.signals import MAX_RATE, Floats, Kind
from cogrig.recordings.text.cells import Texts
from cogrig.recordings.timing import rough_period

DAY_S = 86_400.0
UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": DAY_S}
_UNIX_RANGE = (9e8, 4e9)
_LEAST_RATES: dict[Kind, float] = {"eeg": 20, "eog": 20, "ecg": 20, "pulse": 5, "heart_rate": 0.015}
_LEAST_RATE = 0.15
_WRITTEN = re.compile(
    r"(?:(?P<date>\d{1,4}[-./] ?\w{1,9}[-./] ?\d{1,4}|\d\d? \w+ \d{4}|\w+ \d\d?, \d{4}),?[ T_]+)?"
    r"(?P<hour>\d{1,3}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT)?",
    re.IGNORECASE | re.ASCII,
)


def _date(text: str) -> datetime | None:
    """None where the order of day and month is in doubt."""
    if match := re.fullmatch(r"(\d{4})[-./](\d\d?)[-./](\d\d?)", text):
        return datetime(int(match[1]), int(match[2]), int(match[3]))
    if match := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d\d|\d{4})", text):
        day, month, year = map(int, match.groups())
        return datetime(year if year > 99 else 2000 + year, month, day)
    return None


def parse_stamp(text: str) -> datetime | tuple[float, float] | None:
    """A date and time; or seconds on a dial, with the seconds in one turn of it; or None."""
    try:
        if len(text) > 15 and text[4] == "-":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    if not (match := _WRITTEN.fullmatch(text)):
        return None
    hour, minute, fraction = int(match["hour"]), int(match["minute"]), float(f"0.{match['fraction'] or 0}")
    if match["fraction"] and not match["second"]:
        # A spreadsheet shows 12:18:58.862 as 18:58.9, and saves what it shows.
        return 60 * hour + minute + fraction, 3600.0
    if not (match["second"] or match["date"]):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    seconds = 3600 * hour + 60 * minute + int(match["second"] or 0) + fraction
    try:
        if date := _date(match["date"] or ""):
            return (date + timedelta(seconds=seconds)).replace(tzinfo=UTC if match["zone"] else None)
    except (ValueError, OverflowError):
        return None
    return seconds, DAY_S


def from_unix(seconds: float) -> datetime | None:
    """None if the number is no likely Unix time."""
    return datetime.fromtimestamp(seconds, UTC) if _UNIX_RANGE[0] < seconds < _UNIX_RANGE[1] else None


def _since(first: datetime, stamp: object) -> float:
    if isinstance(stamp, datetime) and (stamp.tzinfo is None) == (first.tzinfo is None):
        return (stamp - first).total_seconds()
    return math.nan


def _by_minute(texts: Texts, first: datetime) -> Floats | None:
    """Seconds since `first`, if all are ISO times of one length. Only each minute's first is parsed whole."""
    form = re.fullmatch(r"\d{4}.\d\d.\d\d.\d\d:\d\d:(\d\d(?:[.,]\d{1,6})?)(\D.*)?", str(texts[0]), re.ASCII)
    if not form:
        return None
    letters = np.ascontiguousarray(texts).view(np.uint32).reshape(len(texts), -1)
    places = [i for i in range(*form.span(1)) if i != form.start(1) + 2]
    digits = letters.T[places] - np.uint32(ord("0"))
    if digits.max() > 9 or digits[0].max() > 5:
        return None
    others = letters.copy()
    others[:, places] = ord("0")
    minutes = others.view(texts.dtype)[:, 0]
    changed = np.flatnonzero(others[1:] != others[:-1]) // others.shape[1] + 1
    starts = np.array(sorted({0, *changed.tolist()}))
    seconds = np.array([_since(first, parse_stamp(str(minute))) for minute in minutes[starts]])
    micros = np.repeat(np.rint(seconds * 1e6), np.diff(starts, append=len(texts)))
    return np.asarray((micros + 10.0 ** np.arange(7, 7 - len(places), -1) @ digits) / 1e6)


class WrittenTimes:
    """Turns the cells of a column of dates or times of day into seconds from its first."""

    def __init__(self, first: datetime | tuple[float, float]) -> None:
        self._first = first
        self._latest = 0.0

    def seconds(self, texts: Texts) -> Floats:
        """NaN for a cell that is not written as the first one is."""
        first = self._first
        if isinstance(first, datetime) and (times := _by_minute(texts, first)) is not None:
            return times
        cells = texts.tolist()
        if isinstance(first, datetime):
            try:
                return np.array([(datetime.fromisoformat(cell) - first).total_seconds() for cell in cells])
            except (ValueError, TypeError):
                return np.array([_since(first, parse_stamp(cell)) for cell in cells])
        zero, turn = first
        stamps = map(parse_stamp, cells)
        times = np.array([s[0] - zero if isinstance(s, tuple) and s[1] == turn else math.nan for s in stamps])
        if (known := ~np.isnan(times)).any():
            steps = np.diff(times[known], prepend=self._latest % turn)
            # The dial has turned if the time has gone far back.
            times[known] = self._latest + np.cumsum((steps + turn / 4) % turn - turn / 4)
            self._latest = float(times[known][-1])
        return times


def guess_unit(times: Floats, kinds: Collection[Kind], rate: float | None) -> str | None:
    """The unit of a column's first numbers: by a known rate, their size, or the rates that the signals have.

    None if they rise by 1 beside a fast signal, when they may be seconds, milliseconds or a count of rows.
    """
    usual = ("s", "ms", "us", "ns")
    rows = np.arange(len(times), dtype=float)
    # What counts as a pause depends on the unit.
    steps = {unit: rough_period((times - times[0]) * UNITS[unit], rows) for unit in (*usual, "days")}
    dated = next((unit for unit in usual if from_unix(float(times[0]) * UNITS[unit])), None)
    if min(steps.values()) <= 0:
        return dated or "s"
    rates = {unit: 1 / step for unit, step in steps.items()}
    if rate and (agreed := next((unit for unit in rates if 0.7 < rates[unit] / rate < 1.4), None)):
        return agreed
    if dated and 0.01 < rates[dated] <= MAX_RATE:
        return dated
    if rates["s"] > MAX_RATE and 20_000 < times[0] < 80_000:
        return "days"
    least = max(_LEAST_RATES.get(kind, _LEAST_RATE) for kind in kinds)
    if abs(steps["s"] - 1) < 1e-6 and (least > 1 or rate):
        return None
    return next((unit for unit in usual if rates[unit] >= least), "s")
