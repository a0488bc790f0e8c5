"""Inputs from one tick alone, for linear models whose answers are averaged afterwards."""

from .arithmetic import Array, Number, Plan
from .baseline import Measurement
from .inputs import INPUT_LIMIT, Inputs

_REGION_LIMIT, _REGION_PRESENCE = 2.0, 0.3


class RowInputs(Inputs):
    """One input for each row and column that the model was trained on.

    Inputs are measured from `centre`, midway between the labels, so that a lost row says nothing.
    """

    remembers = False

    def _prepare(self, plan: Plan) -> None:
        a = self._a
        self._are_channels = plan["signal"] == "eeg"
        self._centre, self._limit = a.table(plan["centre"]), a.number(INPUT_LIMIT)
        self._placing = a.table(plan["placing"]) if plan["placing"] else None
        self._weights: Array = None

    def _placed(self, rows: Array) -> Array:
        return rows if self._placing is None else self._a.dot(self._placing, rows)

    def quality(self, weights: Array) -> Number:
        used = self._placed(weights)
        if not self._are_channels:
            return used.tolist()[0]
        return super().quality(used) if 4 * used.tolist().count(0) <= 3 * len(used) else 0

    def update(self, now: Measurement, weights: Array) -> Array:
        a, offset = self._a, self._placed(now.values - self._rest.values) - self._centre
        if weights is not self._weights:
            self._weights, self._column = weights, a.column(self._placed(weights))
        return a.times(a.clip(offset, -self._limit, self._limit), self._column).flatten()


class RegionInputs(Inputs):
    """For general calibrations of format 1: the mean of all channels, and each region's departure from it."""

    def _prepare(self, plan: Plan) -> None:
        a = self._a
        self._members = a.table(plan["members"])
        self._limit, self._presence = a.number(_REGION_LIMIT), a.number(_REGION_PRESENCE)

    def update(self, now: Measurement, weights: Array) -> Array:
        a, totals = self._a, self._a.dot(self._members, weights)
        bounded = a.times(
            a.clip(now.values - self._rest.values, -self._limit, self._limit), a.column(weights)
        )
        means = a.over(a.dot(self._members, bounded), a.column(a.np.maximum(totals, a.number(0.001))))
        present = a.table([int(each > 0) for each in totals[1:].tolist()])
        departures = a.times(means[1:] - means[0], a.column(present)).flatten()
        return a.np.concatenate((a.over(means[0], 2 * a.one), departures, a.times(present, self._presence)))
