"""Finds an EEG channel that carries a test signal, a counter or plain noise, and not a body.

A body's power falls smoothly with frequency, and changes at random in every band. Only ratios of power are
used, so it may be in any unit, as integers or as floats.
"""

EVERY_TICKS = 5
"""Windows of one second then overlap by half, and those of a random signal are nearly independent."""

_LEAST_RATE_FOR_ABOVE = 114
_BANDS = 7
_WIDTHS, _ABOVE_WIDTH = (5, 8, 4, 6, 15, 20, 28), 8
"""In half Hz: delta, theta, low and high alpha, low and high beta, gamma; and 53 to 57 Hz."""
_SCALES = (168, 105, 210, 140, 56, 42, 30)
"""840 over each width, which turns power into density without a division."""

# A channel's score rises with each window that looks artificial, and falls with each that does not.
_FOUND, _MOST = 5, 8

_SAME_SHAPE_PERCENT, _SAME_BAND_PERCENT, _SAME_TOTAL_PERCENT = 20, 2, 8
_LINE_OVER_FLOOR, _NEAR_FLOOR = 25, 4
_CLIFF, _EMPTY = 500, 1_000_000
_CUT_OFF = 10

# Windows needed, and the limits on unevenness and on tilt, in percent. Muscle with eye movements comes near
# to white noise under a line, so that takes longer to find.
_WHITE, _WHITE_UNDER_LINE = (7, 9, 145), (10, 4, 120)
_LONGEST_RUN = 16
_TOWERING, _MIDDLE_SHARE = 16, 64


def _near(a: float, b: float, percent: int) -> bool:
    return 200 * abs(a - b) <= percent * (a + b)


def _same_shape(now: list[float], before: list[float]) -> bool:
    """Steps, as in a counter or a square wave, keep the fast bands in proportion wherever they fall."""
    if not _near(now[4] * before[5], before[4] * now[5], _SAME_SHAPE_PERCENT):
        return False
    return _near(now[6] * before[5], before[6] * now[5], _SAME_SHAPE_PERCENT)


def _line_over_gap(density: list[float], floor: float) -> bool:
    """Whether some band stands far above a slower one, which is as empty as the fast ones."""
    least = density[0]
    for each in density:
        if least < _NEAR_FLOOR * floor and each > _LINE_OVER_FLOOR * max(least, floor):
            return True
        if each < least:
            least = each
    return False


def _slow_lines(density: list[float], before: list[float], floor: float) -> bool:
    """Whether slow waves, steady or sharply bounded, stand on white noise or on nothing. EEG would slope."""
    peak = max(density)
    if peak > _EMPTY * floor:
        return True
    beta, gamma = density[4] + density[5] + before[4] + before[5], density[6] + before[6]
    if peak < _LINE_OVER_FLOOR * floor or beta > 3 * gamma:
        return False
    if _near(sum(density), sum(before), _SAME_TOTAL_PERCENT):
        return True
    return any(density[i] > _CLIFF * max(density[i + 1], floor) for i in range(4))


def _is_white(shares: list[int], bands: list[int], unevenness: int, tilt: int) -> bool:
    """Whether these bands have one density."""
    total = width = slow = slow_width = squares = 0
    for i in bands:
        total, width = total + shares[i] * _WIDTHS[i], width + _WIDTHS[i]
        if i < 4:
            slow, slow_width = total, width
    if 100 * slow * (width - slow_width) >= tilt * (total - slow) * slow_width:
        return False
    for i in bands:
        squares += _WIDTHS[i] * (100 * shares[i] * width // total - 100) ** 2
    return squares <= 100 * unevenness * width


def _beside_line(shares: list[int]) -> list[int]:
    """All bands but the densest, and but a neighbour into which its line spills."""
    bands = list(range(_BANDS))
    peak = bands.pop(shares.index(max(shares)))
    middle = sorted(shares)[_BANDS // 2]
    for i in (peak + 1, peak - 1):
        if i in bands and shares[i] > 2 * middle:
            bands.remove(i)
            break
    return bands


class BodyCheck:
    """For one channel. `not_body` holds the verdict."""

    def __init__(self, rate: float) -> None:
        self.not_body = self._towering = False
        self._holds_above = rate >= _LEAST_RATE_FOR_ABOVE
        self._above: float | None = None
        self._score = self._run = 0
        self._before: list[float] = []
        self._steady = 0, 0
        """A bit for each band that was the same in the last two windows; and in the last three."""
        self._shares = [0] * _BANDS
        """Each band's density over the middle one's, summed over the latest `_run` windows."""

    def take_above(self, power: float) -> None:
        """Take the power from 53 to 57 Hz before any notch, for each second that has lost no sample."""
        if self._holds_above:
            self._above = power * (840 // _ABOVE_WIDTH)

    def update(self, power: list[float]) -> None:
        """Take the seven band powers every `EVERY_TICKS`, unless the window is flat or has lost contact."""
        density = [power[i] * _SCALES[i] for i in range(_BANDS)]
        floor = min(density[4], density[5], density[6])
        before, self._before = self._before, density
        periodic = bool(before) and (
            self._has_steady_band(density, before)
            or _same_shape(density, before)
            or _slow_lines(density, before, floor)
        )
        # Some EEG is filtered until it is level up to 44 Hz. White noise goes on beyond that.
        cut_off = self._above is not None and _CUT_OFF * self._above < floor
        might_be_noise = not cut_off and 0 < min(density[:4]) < _NEAR_FLOOR * floor
        if might_be_noise:
            self._extend_run(density)
        else:
            self._run = 0

        if self._run and self._is_noise():
            self._score = _MOST
        elif periodic or (might_be_noise and _line_over_gap(density, floor)):
            self._score = min(self._score + 1, _MOST)
        elif self._score:
            self._score -= 1
        self.not_body = self._score >= (1 if self.not_body else _FOUND)

    def _has_steady_band(self, now: list[float], before: list[float]) -> bool:
        """Over four windows. Delta does not count, since even steps can hold it steady over EEG."""
        steady = 0
        for i in range(1, _BANDS):
            if 100 * abs(now[i] - before[i]) < _SAME_BAND_PERCENT * now[i]:
                steady |= 1 << i
        once, twice = self._steady
        self._steady = steady, steady & once
        return steady & twice != 0

    def _extend_run(self, density: list[float]) -> None:
        # Against the middle band, a line does not take the digits from the noise beside it.
        middle, shares = sorted(density)[_BANDS // 2], self._shares
        # A slow sine towers in every window. Blinks, and a filter that is settling, come and go.
        towering = density[0] > _TOWERING * middle
        if towering != self._towering:
            self._towering, self._run = towering, 0
        for i in range(_BANDS):
            kept = shares[i] if self._run else 0
            if self._run == _LONGEST_RUN:
                kept -= kept // _LONGEST_RUN
            shares[i] = kept + int(min(density[i], _TOWERING * middle) * _MIDDLE_SHARE // middle)
        self._run = min(self._run + 1, _LONGEST_RUN)

    def _is_noise(self) -> bool:
        shares, run = self._shares, self._run
        if run >= _WHITE[0] and _is_white(shares, list(range(_BANDS)), _WHITE[1], _WHITE[2]):
            return True
        windows, unevenness, tilt = _WHITE_UNDER_LINE
        if run < windows or (shares[0] == max(shares) and not self._towering):
            return False
        return _is_white(shares, _beside_line(shares), unevenness, tilt)
