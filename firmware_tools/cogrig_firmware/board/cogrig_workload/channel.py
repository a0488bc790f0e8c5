"""One EEG channel's last second, raw and filtered, and whether its electrode has had contact."""

from ulab import numpy as np
from ulab import scipy

from . import constants as c


def _lost_contact(present: np.ndarray, count: int) -> bool:
    """Whether a tick's samples are stuck or clipped."""
    high, low = np.max(present), np.min(present)
    if high - low <= c.CLIPPED_RANGE_UV:
        return bool(high == low)
    pinned = int(np.sum(present == high)) + int(np.sum(present == low))
    return bool(pinned >= c.LEAST_PINNED and 100 * pinned >= c.PINNED_PERCENT * count)


class Channel:
    def __init__(self) -> None:
        # ulab copies whatever is assigned to a slice, while bytes slide in place.
        self._bytes = memoryview(bytearray(c.WINDOW * np.zeros(1).itemsize))
        self.filtered = np.frombuffer(self._bytes, dtype=np.float)
        self.raw = np.zeros(c.WINDOW + 1, dtype=np.int16)
        """This second so far, in whole uV from its first sample. That is enough to find mains hum."""
        self._state = np.zeros((len(c.SECTIONS), 2))
        self.restart()

    def restart(self) -> None:
        self.clean_ticks = self._filled = 0
        """Since a block was spoilt, up to a second."""
        self._missing = self._latest = self._origin = 0.0
        self.is_whole = True
        """Whether this second has lost no sample."""

    def update(self, block: np.ndarray, ends_second: bool) -> None:
        if not self._filled:
            self.is_whole = True
        self._missing *= 1 - 1 / c.TICKS_PER_SECOND
        total = np.sum(block)
        if total == total:
            spoilt = _lost_contact(block, len(block))
        else:
            block, spoilt = self._bridge(block)
        if spoilt or not self.clean_ticks:
            self._latest = block[0]
            self._state *= 0
        self.clean_ticks = 0 if spoilt else min(self.clean_ticks + 1, c.TICKS_PER_SECOND)
        self._filter(block)
        self._keep(block)
        if ends_second:
            self._filled = 0

    def _filter(self, block: np.ndarray) -> None:
        # One of the high-pass's two zeros at 0 Hz is this difference. Taken first, it keeps the electrode's
        # offset out of the filter's state, where it would use up a float32's digits.
        steps = np.roll(block, 1)
        steps[0], self._latest = self._latest, block[-1]
        steps -= block
        steps *= -1
        filtered, self._state = scipy.signal.sosfilt(c.SECTIONS, steps, zi=self._state)
        size = len(block) * filtered.itemsize
        self._bytes[:-size] = self._bytes[size:]
        self._bytes[-size:] = filtered.tobytes()

    def _keep(self, block: np.ndarray) -> None:
        if not self._filled:
            self._origin = block[0]
        start, self._filled = self._filled, self._filled + len(block)
        if self._filled <= len(self.raw):
            self.raw[start : self._filled] = np.clip(block - self._origin, -32767, 32767)

    def _bridge(self, block: np.ndarray) -> tuple[np.ndarray, bool]:
        """The block with its level held over lost samples, and whether it is spoilt."""
        self.is_whole = False
        present = [value for value in block if value == value]
        lost = len(block) - len(present)
        spoilt = 2 * lost > len(block)
        if not spoilt:
            self._missing += lost / c.WINDOW
            spoilt = self._missing > c.MOST_MISSING or _lost_contact(np.array(present), len(block))
        level = present[0] if present and not self.clean_ticks else self._latest
        held = np.zeros(len(block))
        for i, value in enumerate(block):
            held[i] = level = value if value == value else level
        return held, spoilt
