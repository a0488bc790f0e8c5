"""BrainFlow's files, which have no header and do not name the board."""

from __future__ import annotations

from cogrig.recordings.channels import Channel
from cogrig.recordings.formats.cyton import COUNTER_WRAPS_AT, HeldAcceleration, board_channels
from cogrig.recordings.text.cells import number
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet
from cogrig.recordings.text.timestamps import from_unix

_OPENBCI = {15: (4, 200.0), 24: (8, 250.0), 32: (16, 125.0)}
"""By the number of columns: the EEG channels and the rate of a Ganglion, a Cyton, and one with a Daisy."""
_STOP_BYTES = range(0xC0, 0xD0)
_UNICORN_COLUMNS = 19
_UNICORN_SITES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")


def layout(sheet: Sheet) -> Layout | None:
    """Every board's rows end in a Unix time and a marker. Their number of columns tells some boards."""
    first = sheet.first_values
    if first is None or any(len(row) >= len(sheet.rows[first]) for row in sheet.rows[:first]):
        return None
    rows = [[number(cell) or 0.0 for cell in row] for row in sheet.below(first - 1)[:20]]
    width = len(rows[0])
    rows = [row for row in rows if len(row) == width]
    if width < 4 or not all(from_unix(row[-2]) or from_unix(row[-2] / 1000) for row in rows):
        return None
    count, rate = _OPENBCI.get(width, (0, None))
    counter = 0 if count > 4 else None
    notes = []
    # Other boards have as many columns as a Cyton, but not its stop byte.
    if count > 4 and not any(row[count + 4] in _STOP_BYTES for row in rows):
        notes.append("It has the columns of a Cyton but not its stop byte, so it may be from another board.")
    if count:
        channels = board_channels(range(1, count + 1), range(count + 1, count + 4))
    elif width == _UNICORN_COLUMNS:
        channels = {i: Channel(site, "uV", named=False) for i, site in enumerate(_UNICORN_SITES)}
        counter, rate = 15, 250.0
    else:
        channels = {i: Channel(f"column {i + 1}", named=False) for i in range(1, width - 2)}
        notes.append(f"Its columns do not tell the board. Name columns 2 to {width - 2} with --channels.")
    return Layout(
        first,
        channels,
        rate=rate,
        time=width - 2,
        counter=counter,
        counter_wraps_at=COUNTER_WRAPS_AT if counter == 0 else None,
        marker=width - 1,
        marker_is_number=True,
        convert=HeldAcceleration() if count else None,
        notes=notes,
    )
