"""A signal's rows at one tick, and their mean over a rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cogrig.fixed.arithmetic import ONE, Ints, divide
from cogrig.fixed.rules import LEAST_USABLE_S
from cogrig.signals import TICKS_PER_SECOND


class Measurement(NamedTuple):
    values: Ints
    """Logarithms (rows, columns) in Q16."""
    weights: Ints
    """(rows,) in Q16, from 0 for unusable to 1 for clean."""


Tick = tuple[Mapping[str, tuple[str, ...]], Mapping[str, Measurement]]
"""Each signal's row names, and its measurement."""


def resting_means(ticks: Sequence[Tick]) -> dict[str, Ints]:
    """By `signal/row`. A row with too little usable rest is left out."""
    totals: dict[str, Ints] = {}
    counts: dict[str, int] = {}
    for rows, measured in ticks:
        for signal, (values, weights) in measured.items():
            for name, row, weight in zip(rows[signal], values * weights[:, None], weights, strict=True):
                key = f"{signal}/{name}"
                totals[key], counts[key] = np.add(totals.get(key, 0), row), counts.get(key, 0) + int(weight)
    enough = LEAST_USABLE_S * TICKS_PER_SECOND * ONE
    return {key: divide(totals[key], count) for key, count in counts.items() if count >= enough}
