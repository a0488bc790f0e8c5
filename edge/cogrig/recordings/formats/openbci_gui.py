"""The OpenBCI GUI's text files: v4 has no column names, and v5 and v6 have them."""

from __future__ import annotations

import re

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_CHANNELS
from cogrig.recordings.formats.cyton import COUNTER_WRAPS_AT, HeldAcceleration, board_channels
from cogrig.recordings.text.cells import is_number, number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import parse_stamp

_GANGLION_CHANNELS = 4


def _stated(sheet: Sheet, key: str) -> float | None:
    match = re.search(
        rf"%\s*{key}\s*=\s*(-?\d+(?:[.,]\d+)?(?:e\+?\d+)?)", "\n".join(sheet.lines), re.IGNORECASE
    )
    return number(match[1]) if match else None


def _unnamed_columns(sheet: Sheet, row: list[str]) -> list[str]:
    """The names that later versions give to the columns of a v4 row."""
    clock = next((i for i, cell in enumerate(row) if parse_stamp(cell)), len(row))
    count = _stated(sheet, "number of channels")
    count = clock - 4 if count is None else count
    if not 1 <= count <= min(MAX_CHANNELS, clock - 1):
        raise CogrigError(
            f"{sheet.path} states {count:g} channels, but has {len(row)} columns, and the limit is "
            f"{MAX_CHANNELS} channels. Check its header."
        )
    names = ["sample index", *["exg channel"] * int(count)]
    spare = clock - len(names)
    # In the analog and digital modes, whole numbers from the pins take the accelerometer's place.
    moving = spare >= 3 and all(abs(number(cell) or 0) <= 16 for cell in row[len(names) : len(names) + 3])
    names += (["accel channel"] * 3 * moving + [""] * spare)[:spare]
    return [*names, "timestamp (formatted)", "timestamp"][: len(row)]


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(lambda cells: {"sample index", "exg channel 0"} <= set(cells))
    if header is not None:
        first, names = header + 1, [cell.lower() for cell in sheet.rows[header]]
    elif (title := sheet.find(lambda cells: re.match(r"%\s*openbci raw", cells[0]))) is not None:
        rows = enumerate(sheet.rows[title:], title)
        first = next((i for i, row in rows if len(row) > 1 and is_number(row[1])), 0)
        if not first:
            raise CogrigError(f"{sheet.path} holds no samples. Check that the recording ran.")
        names = _unnamed_columns(sheet, sheet.rows[first])
    else:
        return None

    def columns(*starts: str) -> list[int]:
        return [i for i, name in enumerate(names) if name.startswith(starts)]

    eeg = sorted(columns("exg channel"), key=lambda i: (len(names[i]), names[i]))
    count = _stated(sheet, "number of channels")
    if count is not None and count != len(eeg):
        raise CogrigError(
            f"{sheet.path} states {count:g} channels, but has columns for {len(eeg)}, and the limit is "
            f"{MAX_CHANNELS} channels. Check its header."
        )
    return Layout(
        first,
        board_channels(eeg, sorted(columns("accel channel"), key=names.__getitem__)),
        rate=_stated(sheet, "sample rate"),
        time=min(columns("timestamp"), key=lambda i: names[i] != "timestamp", default=None),
        # A Ganglion numbers its packets in a way that depends on its firmware and on the GUI's version.
        counter=None if len(eeg) == _GANGLION_CHANNELS else names.index("sample index"),
        counter_wraps_at=COUNTER_WRAPS_AT,
        marker=next(iter(columns("marker")), None),
        marker_is_number=True,
        convert=HeldAcceleration(),
    )
