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


def _slide(window: np.ndarray, block: np.ndarray) -> None:
    kept = len(window) - len(block)
    window[:kept] = window[len(block) :]
    window[kept:] = block


class Channel:
    def __init__(self) -> None:
        self.raw, self.filtered = np.zeros(c.WINDOW), np.zeros(c.WINDOW)
        self._state = np.zeros((len(c.SECTIONS), 2))
        self.restart()

    def restart(self) -> None:
        self.clean_ticks = self.whole_ticks = 0
        """Since a block was spoilt, and since a sample was lost. Both stop at a second."""
        self._missing = 0.0

    def update(self, block: np.ndarray) -> None:
        self._missing *= 1 - 1 / c.TICKS_PER_SECOND
        self.whole_ticks = min(self.whole_ticks + 1, c.TICKS_PER_SECOND)
        total = np.sum(block)
        if total == total:
            spoilt = _lost_contact(block, len(block))
        else:
            block, spoilt = self._bridge(block)
        before = self.raw[-1]
        if spoilt or not self.clean_ticks:
            before = block[0]
            self._state[:] = 0
        self.clean_ticks = 0 if spoilt else min(self.clean_ticks + 1, c.TICKS_PER_SECOND)
        _slide(self.raw, block)
        # One of the high-pass's two zeros at 0 Hz is this difference. Taken first, it keeps the electrode's
        # offset out of the filter's state, where it would use up a float32's digits.
        steps = block - self.raw[-len(block) - 1 : -1]
        steps[0] = block[0] - before
        filtered, self._state = scipy.signal.sosfilt(c.SECTIONS, steps, zi=self._state)
        _slide(self.filtered, filtered)

    def _bridge(self, block: np.ndarray) -> tuple[np.ndarray, bool]:
        """The block with its level held over lost samples, and whether it is spoilt."""
        self.whole_ticks = 0
        present = [value for value in block if value == value]
        lost = len(block) - len(present)
        spoilt = 2 * lost > len(block)
        if not spoilt:
            self._missing += lost / c.WINDOW
            spoilt = self._missing > c.MOST_MISSING or _lost_contact(np.array(present), len(block))
        level = present[0] if present and not self.clean_ticks else self.raw[-1]
        held = np.zeros(len(block))
        for i, value in enumerate(block):
            held[i] = level = value if value == value else level
        return held, spoilt
