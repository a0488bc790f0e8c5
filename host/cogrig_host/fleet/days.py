"""A wearer's workload by the day and the hour, in the host's time zone.

Lengths go by the sample clock and times of day by the wall clock. They differ only in a hurried replay.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Literal

from cogrig_host.fleet import alerts, overview
from cogrig_host.fleet.alerts import FleetAlert
from cogrig_host.fleet.overview import RunView
from cogrig_host.fleet.readings import number
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.messages import StoredState

Level = Literal["low", "high", "unknown"]

MISSING = "not_received"
"""The reason for time inside a run of which the host has no reading."""
ESTIMATES = ("workload", "ensemble", "cepstral", "gauges")
"""The first of these that a rig runs stands for its load."""
INTERRUPTION_S = 20.0
"""A stretch of high or low load goes on through anything else that is no longer than this."""
_LONGEST_STEP_S = 10.0
_LONGEST_GAP_S = 86_400.0
_FIRST, _LAST = date(1971, 1, 1), date(2250, 1, 1)


@dataclass
class Spell:
    """Readings of one run, within one hour, that follow one another and say the same."""

    run: int
    start: float
    end: float
    """Both in Unix time."""
    seconds: float
    level: Level
    reason: str | None


@dataclass(frozen=True)
class Stretch:
    start: float
    end: float
    seconds: float
    share: float
    """Of it that was at its level."""


@dataclass
class Day:
    date: date
    runs: list[RunView] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)
    alerts: list[FleetAlert] = field(default_factory=list)

    def hours(self) -> dict[float, Counter[Level]]:
        """By each hour's start, in Unix time."""
        found: dict[float, Counter[Level]] = {}
        for spell in self.spells:
            found.setdefault(_hour(spell.start), Counter()).update(totals([spell]))
        return found

    def reasons(self) -> list[tuple[str, int]]:
        """Why it was unknown, with the seconds, longest first."""
        found: Counter[str] = Counter()
        for spell in (each for each in self.spells if each.level == "unknown"):
            found[spell.reason or "unsure"] += round(spell.seconds)
        return found.most_common()

    def stretches(self, level: Level) -> Iterator[Stretch]:
        for run in self.runs:
            own: list[Spell] = []
            seconds = since = 0.0
            for spell in (each for each in self.spells if each.run == run.key):
                if spell.level != level:
                    since += spell.seconds
                    continue
                if own and since > INTERRUPTION_S:
                    yield _stretch(own, seconds)
                    own = []
                seconds, since = (seconds + since if own else 0.0) + spell.seconds, 0.0
                own.append(spell)
            if own:
                yield _stretch(own, seconds)


def _stretch(own: Sequence[Spell], seconds: float) -> Stretch:
    return Stretch(own[0].start, own[-1].end, seconds, sum(each.seconds for each in own) / seconds)


def totals(spells: Iterable[Spell]) -> Counter[Level]:
    """Whole seconds at each level."""
    found: Counter[Level] = Counter()
    for spell in spells:
        found[spell.level] += round(spell.seconds)
    return found


def _hour(moment: float) -> float:
    return datetime.fromtimestamp(moment).replace(minute=0, second=0, microsecond=0).timestamp()


def date_of(moment: float) -> date:
    return date.fromtimestamp(min(max(moment, midnight(_FIRST)), midnight(_LAST)))


def midnight(day: date) -> float:
    return datetime.combine(min(max(day, _FIRST), _LAST), time()).timestamp()


def _level(reading: StoredState) -> Level:
    """A calibration's own labels go by the half of the scale in which their score is."""
    score = number(reading.example.get("score"))
    if not isinstance(reading.state, str) or score is None or reading.example.get("validated") is False:
        return "unknown"
    if reading.state.lower() in ("low", "high"):
        return "low" if reading.state.lower() == "low" else "high"
    return "high" if score > 0.5 else "low"


def _steps(host: HostFolder, run: RunView) -> Iterator[Spell]:
    """A reading speaks for the time since the one before, unless readings are missing in between."""
    kinds = (kind for kind in ESTIMATES if host.store.messages.newest(run.key, kind))
    last_t = last_moment = None
    for reading in host.store.messages.states(run.key, next(kinds, ESTIMATES[0])):
        moment = run.started + min(max(reading.uptime, 0.0), 1e9)
        seconds = min(reading.t, 1.0) if last_t is None else reading.t - last_t
        if seconds > _LONGEST_STEP_S and last_moment is not None:
            yield from _gap(run.key, last_moment, moment, min(seconds - 1, _LONGEST_GAP_S))
            seconds = 1.0
        if seconds > 0:
            reason = reading.reason if isinstance(reading.reason, str) else None
            level = _level(reading)
            yield Spell(run.key, moment, moment, seconds, level, reason if level == "unknown" else None)
        last_t, last_moment = reading.t, moment


def _gap(run: int, start: float, end: float, seconds: float) -> Iterator[Spell]:
    """In minutes, so that each hour gets its part."""
    for offset in range(0, round(seconds), 60):
        moment = start + (end - start) * offset / seconds
        yield Spell(run, moment, moment, min(60.0, seconds - offset), "unknown", MISSING)


def _spells(steps: Iterable[Spell], start: float, end: float) -> Iterator[Spell]:
    spell, hour = None, 0.0
    for step in (each for each in steps if start <= each.start < end):
        is_in_hour = hour <= step.start < hour + 3600
        if spell and is_in_hour and (spell.level, spell.reason) == (step.level, step.reason):
            spell.end, spell.seconds = step.end, spell.seconds + step.seconds
            continue
        if spell:
            yield spell
        spell, hour = step, hour if is_in_hour else _hour(step.start)
    if spell:
        yield spell


def runs_of(host: HostFolder, wearer: str | None, node: str | None = None) -> list[RunView]:
    """Those with messages, oldest first. None is the wearer who has no name."""
    nodes = dict.fromkeys(run.node for run in host.store.runs.all(node, wearer) if run.wearer == wearer)
    own = (run for each in nodes for run in overview.runs(host, each, wearer, counted=False))
    held = (run for run in own if run.wearer == wearer and host.store.messages.oldest(run.key, 1))
    return sorted(held, key=lambda run: run.started)


def dates(runs: Iterable[RunView]) -> list[date]:
    """Those into which the runs reach, newest first."""
    spans = [(date_of(run.started), date_of(run.started + run.length)) for run in runs]
    found = {first + timedelta(i) for first, last in spans for i in range((last - first).days + 1)}
    return sorted(found, reverse=True)


def read_days(host: HostFolder, runs: Sequence[RunView], wanted: Sequence[date]) -> list[Day]:
    days = {each: Day(each) for each in wanted}
    start, end = midnight(min(wanted)), midnight(min(max(wanted), _LAST) + timedelta(1))
    for view in (run for run in runs if run.started < end and run.started + run.length >= start):
        for spell in _spells(_steps(host, view), start, end):
            if day := days.get(date_of(spell.start)):
                day.spells.append(spell)
        for each in days.keys() & dates([view]):
            days[each].runs.append(view)
        if run := host.store.runs.find(view.node, view.run):
            for alert in alerts.of_runs(host, [run]):
                moment = alert.time + view.started - (run.started or 0.0)
                if day := days.get(date_of(moment)):
                    day.alerts.append(replace(alert, time=moment))
    return list(days.values())
