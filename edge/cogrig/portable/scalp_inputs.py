"""Inputs for the EEG of any montage. They describe the last seconds, and the wearer's rest."""

from .arithmetic import Array, Plan
from .baseline import Measurement
from .inputs import Inputs, retention

# A bound on each channel's change keeps one bad electrode from outvoting the others.
_LIMIT = 2.0
_MUSCLE_LIMITS = (0.0, 4.0)
# The logarithm of (100 uV)^2. With more than this in the delta band, an electrode is loose, not over muscle.
_LOOSE = 9.2
_SPREAD_FACTORS = (0.5, 1.3)
_MANY_CHANNELS = 12


class ScalpInputs(Inputs):
    """In order:

    - each band's change in the mean of all channels, and each scalp area's departure from that;
    - how far each area is there at all;
    - the change in fast power at the forehead and elsewhere, with the channels that muscle has spoilt;
    - the number of channels, the share of time spent blinking now and at rest, and the alpha peak at rest.

    Changes count for less in a band that varied more at rest than is typical (`scales`). `smoothing_s` has
    the time constants for power and for blinks.
    """

    def _prepare(self, plan: Plan) -> None:
        a, rest = self._a, self._rest
        self._members = a.table(plan["members"])
        forehead = plan["members"][1]
        self._sides = a.table([forehead, [1 - each for each in forehead]])
        self._kept, self._blinks_kept = [a.number(retention(plan, each)) for each in plan["smoothing_s"]]
        self._limit, self._loose, self._half = a.number(_LIMIT), a.number(_LOOSE), a.number(0.5)
        self._muscle_limits = [a.number(each) for each in _MUSCLE_LIMITS]
        self._factors = a.one
        if rest.spread is not None:
            ratios = a.over(a.table(plan["scales"]), a.np.maximum(rest.spread, a.number(0.01)))
            self._factors = a.clip(ratios, *[a.number(each) for each in _SPREAD_FACTORS])
        bands = a.over(a.dot(rest.known, rest.taken), max(sum(rest.known.tolist()), a.one)).tolist()
        self._alpha_peak = a.over(2 * max(bands[2], bands[3]) - bands[1] - bands[4], 4 * a.one)
        self._sums, self._weights = a.zeros((len(self._members), len(bands))), a.zeros(len(self._members))
        self._muscle, self._contact = a.zeros(2), a.zeros(2)
        self._steps = self._blinks = self._blink_steps = 0 * a.one

    def skip(self) -> None:
        a, kept = self._a, self._kept
        self._sums, self._weights = a.times(self._sums, kept), a.times(self._weights, kept)
        self._muscle, self._contact = a.times(self._muscle, kept), a.times(self._contact, kept)
        self._steps = a.times(self._steps, kept) + a.one

    def update(self, now: Measurement, weights: Array) -> Array:
        a, change = self._a, now.values - self._rest.values
        self.skip()
        self._sums += a.dot(
            self._members, a.times(a.clip(change, -self._limit, self._limit), a.column(weights))
        )
        self._weights += a.dot(self._members, weights)
        contact = a.times(now.contact, self._rest.known) * (now.values[:, 0] < self._loose)
        self._muscle += a.dot(self._sides, a.times(a.clip(change[:, -1], *self._muscle_limits), contact))
        self._contact += a.dot(self._sides, contact)
        self._blinks = a.times(self._blinks, self._blinks_kept) + int(now.blinking) * a.one
        self._blink_steps = a.times(self._blink_steps, self._blinks_kept) + a.one
        return self._inputs()

    def _inputs(self) -> Array:
        a, np = self._a, self._a.np
        channels = a.over(self._weights, self._steps)
        sums = a.times(self._sums, a.over(self._factors, self._steps))
        overall = a.over(sums[0], max(channels[0], a.times(self._half, self._half)))
        areas = a.column(channels[1:])
        departures = a.over(sums[1:] - a.times(areas, overall), np.maximum(areas, self._half))
        muscle = a.over(self._muscle, np.maximum(self._contact, self._steps))
        blinks, at_rest = a.over(self._blinks, self._blink_steps), self._rest.blink_share
        size = min(a.over(channels[0], _MANY_CHANNELS * a.one), a.one)
        others = np.array([size, 2 * blinks, 2 * (blinks if at_rest is None else at_rest), self._alpha_peak])
        return np.concatenate(
            (overall, departures.flatten(), np.minimum(channels[1:], self._half), muscle, others)
        )
