"""Decides which estimators to slow or shed, and when to restore them. It is told the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from cogrig.core.readings import Alert, Pace
from cogrig.engine.budgets import ESSENTIAL

_WINDOW_S = 20.0
_BEHIND, _HOPELESS = 3, 10
"""Seconds of the window that had an overrun. One stall, however long, is not falling behind."""
_QUIET_S = 10.0
_FIRST_WAIT_S, _LONGEST_WAIT_S = 30.0, 600.0
_PROVEN_S = 60.0
"""A restoration that is undone sooner than this doubles the wait for the next."""


class EstimatorLoad(NamedTuple):
    priority: int
    can_slow: bool


class LoadShedder:
    def __init__(self) -> None:
        self.paces: dict[str, Pace] = {}
        """Of the methods that are not at full pace."""
        self._steps: list[tuple[str, Pace]] = []
        """Each step down, with the pace that it came from."""
        self._strikes: dict[str, deque[float]] = {}
        self._struck = self._changed = self._restored = -math.inf
        self._wait = _FIRST_WAIT_S
        self._hopeless: str | None = None

    def overran(self, method: str, now: float) -> None:
        strikes = self._strikes.setdefault(method, deque(maxlen=_HOPELESS))
        if not strikes or now - strikes[-1] >= 1.0:
            strikes.append(now)
        self._struck = now

    def review(self, t: float, now: float, running: Mapping[str, EstimatorLoad]) -> Alert | None:
        """Take at most one step. The alert says what holds after it."""
        before = dict(self.paces), self._hopeless
        if not self.paces.keys() <= running.keys():
            self.paces = {method: pace for method, pace in self.paces.items() if method in running}
            self._steps = [step for step in self._steps if step[0] in running]
        elif now - self._struck < _QUIET_S:
            self._relieve(now, running)
        else:
            self._hopeless = None
            if self._steps and now - self._changed >= self._wait:
                self._restore(now)
        return None if (self.paces, self._hopeless) == before else self._alert(t)

    def _relieve(self, now: float, running: Mapping[str, EstimatorLoad]) -> None:
        counts = {
            method: sum(now - moment < _WINDOW_S for moment in strikes)
            for method, strikes in self._strikes.items()
            if method in running
        }
        if not (late := [method for method, count in counts.items() if count >= _BEHIND]):
            return
        # Nothing gives way to what matters less than itself.
        floor = max(min(running[method].priority for method in late), ESSENTIAL + 1)
        spare = [m for m, each in running.items() if each.priority >= floor and self.paces.get(m) != "shed"]
        if not spare:
            self._hopeless = self._hopeless or next((m for m in late if counts[m] >= _HOPELESS), None)
            return
        method = max(reversed(spare), key=lambda each: running[each].priority)
        pace = self.paces.get(method, "full")
        self._steps.append((method, pace))
        self.paces[method] = "slowed" if pace == "full" and running[method].can_slow else "shed"
        if now - self._restored < _PROVEN_S:
            self._wait = min(2 * self._wait, _LONGEST_WAIT_S)
        elif now - self._changed > _LONGEST_WAIT_S and len(self._steps) == 1:
            self._wait = _FIRST_WAIT_S
        self._changed, self._restored, self._strikes = now, -math.inf, {}

    def _restore(self, now: float) -> None:
        method, self.paces[method] = self._steps.pop()
        if self.paces[method] == "full":
            del self.paces[method]
        self._changed = self._restored = now
        self._strikes = {}

    def _alert(self, t: float) -> Alert:
        facts = [f"{method} is {pace}" for method, pace in self.paces.items()]
        if self._hopeless:
            reason, facts = "overrun", [f"{self._hopeless} misses its budget", *facts]
        else:
            reason = "shed" if "shed" in self.paces.values() else "slowed" if facts else "caught_up"
        detail = f"The node is behind: {', '.join(facts)}." if facts else "All estimators run at full pace."
        return Alert(t, "falling_behind", bool(facts), reason, detail=detail, paces=dict(self.paces))
