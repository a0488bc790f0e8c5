"""What a Cyton writes to its SD card: in hex, a counter, 8 or 16 counts, and at times the acceleration.

Below each line that begins with % is a number. For START AT and STOP AT, it is the board's clock in ms.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cogrig.recordings.formats.cyton import COUNTER_WRAPS_AT, HeldAcceleration, board_channels
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.rows import Block, Fault
from cogrig.recordings.text.sheet import Sheet
from cogrig.sensors.decoding import int24

_RATE, _GAIN, _G_PER_COUNT = 250.0, 24, 0.000125
_UV_PER_COUNT = 4.5e6 / _GAIN / (2**23 - 1)
_MARKS = str.maketrans('\t;|"\0', "     ") | {ord(","): " "}
_ROW = re.compile(r"([0-9a-f]{1,2}) +((?:[0-9a-f]{6}\b *)+)((?:[0-9a-f]{4}\b *){3})?", re.IGNORECASE)
_NUMBERS = re.compile(r"[0-9a-f]{8}( +[0-9a-f]{8})?", re.IGNORECASE)
_NO_MOTION = "000000000000"


def _bare(line: str) -> str:
    return line.translate(_MARKS).strip()


class _Decoder:
    """Gives the columns: a count of samples that allows for pauses, EEG in uV, and acceleration in g."""

    def __init__(self, channels: int, rate: float) -> None:
        self._channels, self._rate = channels, rate
        self._counter, self._count = -1, -1
        self._comment = ""
        self._stamps: list[int] = []
        """Those since the last sample."""

    def _advance(self, counter: int) -> int:
        step = (counter - self._counter) % COUNTER_WRAPS_AT or 1
        if len(self._stamps) > 1:
            step = max(math.ceil((self._stamps[-1] - self._stamps[0]) / 1000 * self._rate), 2)
        self._counter, self._count, self._stamps = counter, self._count + step, []
        return self._count

    def __call__(self, lines: Sequence[str], first: int, fault: Fault) -> Block:
        kept, counts, eeg, motion = [], [], [], []
        for at, line in enumerate(map(_bare, lines), first):
            row = _ROW.fullmatch(line)
            if row and len(values := row[2].replace(" ", "")) == 6 * self._channels:
                kept.append(at)
                counts.append(self._advance(int(row[1], 16)))
                eeg.append(values)
                motion.append(row[3] or _NO_MOTION)
            elif line.startswith(("%", "#")):
                self._comment = line.lower()
            elif self._comment and _NUMBERS.fullmatch(line):
                if re.match(r"%\s*st(art|op)", self._comment):
                    self._stamps = [*self._stamps[:1], int(line[:8], 16)]
            elif line:
                fault(at, "is not a row of hex counts")
        columns = [
            np.array(counts, float),
            *int24(bytes.fromhex("".join(eeg)), self._channels, big_endian=True) * _UV_PER_COUNT,
            *np.frombuffer(bytes.fromhex("".join(motion)), ">i2").reshape(-1, 3).T * _G_PER_COUNT,
        ]
        return Block(kept, dict(enumerate(columns)), {})


def layout(sheet: Sheet) -> Layout | None:
    lines = {i: bare for i, line in enumerate(sheet.lines) if (bare := _bare(line))}
    widths = {i: len(row[2].split()) for i, line in lines.items() if (row := _ROW.fullmatch(line))}
    count, rows = next(iter(Counter(widths.values()).most_common(1)), (0, 0))
    # A table of six-digit decimal numbers has no letters.
    if (
        count not in (8, 16)
        or 2 * rows < len(lines)
        or not any(re.search("(?i)[a-f]", lines[i]) for i in widths)
    ):
        return None
    rate = sheet.given_rate or _RATE
    assumed = f"It states no rate or gain, so they are taken as {rate:g} Hz and {_GAIN}. Pass --rate if not."
    return Layout(
        min(widths),
        board_channels(range(1, count + 1), range(count + 1, count + 4)),
        rate=rate,
        counter=0,
        decode=_Decoder(count, rate),
        convert=HeldAcceleration(),
        notes=[] if sheet.given_rate else [assumed],
    )
