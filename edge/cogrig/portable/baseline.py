"""A signal's measurement at one tick, and its totals over a rest."""

from .arithmetic import TICKS_PER_SECOND, Arithmetic, Array, Number

BASELINE_S = 60
"""Without a baseline recording, this much of the input serves."""
LEAST_USABLE_S = 10


class Measurement:
    """`values` (rows, columns) are logarithms, so that a difference from rest cancels a sensor's gain.

    `weights` (rows,) run from 0 for unusable to 1 for clean, and are never changed in place. EEG also has
    `contact` (rows,), which is 1 where a channel shows the wearer even if a blink or muscle spoils it.
    """

    def __init__(
        self,
        values: Array,
        weights: Array,
        contact: Array = None,
        blinking: bool = False,
        usable: bool = True,
    ) -> None:
        self.values, self.weights, self.contact = values, weights, contact
        self.blinking, self.usable = blinking, usable


class RestTotals:
    def __init__(self, a: Arithmetic, rows: int, columns: int) -> None:
        self._a = a
        self.sums, self.squares = a.zeros((rows, columns)), a.zeros((rows, columns))
        self.weights, self.usable_ticks = a.zeros(rows), a.zeros(rows)
        self.ticks = self.blinking_ticks = 0

    def add(self, now: Measurement) -> None:
        weighted = self._a.times(now.values, self._a.column(now.weights))
        self.sums += weighted
        self.squares += self._a.times(weighted, now.values)
        self.weights += now.weights
        self.usable_ticks += now.weights > 0
        self.ticks += 1
        self.blinking_ticks += int(now.blinking)

    def known(self) -> Array:
        """1 for each row that has had enough usable rest."""
        return self._a.table([int(each >= LEAST_USABLE_S * TICKS_PER_SECOND) for each in self.usable_ticks])

    def means(self) -> Array:
        return self._mean(self.sums)

    def spread(self) -> Array:
        """Each column's standard deviation from tick to tick, pooled over the known rows."""
        a, means, known = self._a, self.means(), self.known()
        variances = a.dot(known, self._mean(self.squares) - a.times(means, means))
        rows = max(a.np.sum(known), a.one)
        return a.np.array([a.root(a.over(max(each, 0), rows)) for each in variances])

    def blink_share(self) -> Number:
        return self._a.over(self.blinking_ticks * self._a.one, max(self.ticks, 1) * self._a.one)

    def _mean(self, totals: Array) -> Array:
        a = self._a
        return a.over(totals, a.column(a.np.maximum(self.weights, a.one)))
