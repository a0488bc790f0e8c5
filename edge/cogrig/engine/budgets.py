"""How much each estimator matters, and how long its readings may take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import msgspec

ESSENTIAL = 1
"""Estimators of this priority run first, and are never slowed or shed."""


class BudgetRule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One `[budgets.NAME]` table. What it leaves out keeps its default."""

    priority: Annotated[int, msgspec.Meta(ge=ESSENTIAL, le=9)] | None = None
    """How much the estimator matters. One of priority 1 runs first, and is never slowed or paused. `workload`
    always has priority 1."""
    budget_ms: Annotated[float, msgspec.Meta(gt=0, le=60_000)] | None = None
    """The milliseconds that may pass from the arrival of a sample until its reading is handed on."""


class Budget(NamedTuple):
    priority: int
    budget_ms: float
    """From the arrival of a tick's last sample until its reading is handed on."""
    every_s: float = 1.0
    """The time between its readings."""


_DEFAULTS = {
    "workload": Budget(ESSENTIAL, 100, 0.1),
    "drop": Budget(ESSENTIAL, 200, 1.5),
    "ensemble": Budget(2, 100, 0.1),
    "cepstral": Budget(3, 200),
    "rest_load": Budget(4, 200),
    "gauges": Budget(5, 3000, 4.0),
}
METHODS = tuple(_DEFAULTS)
_OTHER = Budget(5, 200)
_COMPANIONS = {"arousal": "ensemble"}


def method_of(reading_type: str) -> str:
    """A reading that comes with another method shares that one's budget."""
    return _COMPANIONS.get(reading_type, reading_type)


def budget_for(method: str, rules: Mapping[str, BudgetRule]) -> Budget:
    usual, rule = _DEFAULTS.get(method, _OTHER), rules.get(method, BudgetRule())
    return Budget(rule.priority or usual.priority, rule.budget_ms or usual.budget_ms, usual.every_s)
