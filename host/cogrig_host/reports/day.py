"""A wearer's day as one page, written for the wearer."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from cogrig.core.errors import CogrigError, unknown_wearer
from cogrig_host.fleet import alerts, days
from cogrig_host.fleet.days import Day
from cogrig_host.reports.page import render
from cogrig_host.reports.trust import trust
from cogrig_host.store.folder import HostFolder

DAYS_BEFORE = 6
BREAK_S = 120.0
_MOST_ROWS = 5
_LEAST_STRETCH_S = 10.0
_CONTACT = "A sensor was loose, off the skin or disconnected"
_NOISE = "The signal was disturbed, as by movement, jaw muscles or electrical hum"
_BEHIND = "The rig was too busy to keep up"
_STARTING = "The rig was starting, or learning how you are at rest"
_REASONS = {
    "unsure": "The signals were usable, but did not clearly say low or high",
    **dict.fromkeys(("no_baseline", "warming_up", "no_reference"), _STARTING),
    **dict.fromkeys(("gap", "flat", "railed", "not_body"), _CONTACT),
    **dict.fromkeys(("mains", "muscle", "artefact", "blink", "noisy"), _NOISE),
    **dict.fromkeys(("no_beat", "no_steady_beat"), "No steady heartbeat was found"),
    **dict.fromkeys(("shed", "overrun"), _BEHIND),
    "exertion": "You were physically active, which hides mental load in the heart and skin",
    "far_from_baseline": "Your signals had moved far from your rest, so a new baseline was due",
    days.MISSING: "The rig's readings have not reached the host",
}
_ALERTS = {
    "overload": "Your load stayed high",
    "performance_drop": "There were signs of fatigue or stress",
    "sensor_lost": "A sensor was lost",
    "poor_signal": "A sensor had poor contact",
    "battery_low": "A battery was low",
    "falling_behind": "The rig fell behind",
    "storage_failed": "The rig could not store its data",
}


class NoDay(CogrigError):
    pass


class Page(NamedTuple):
    file_name: str
    html: str


class Break(NamedTuple):
    start: float
    seconds: float
    what: str


def duration(seconds: float, exact_below: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    if round(seconds) < exact_below:
        minutes, rest = divmod(round(seconds), 60)
        return " ".join(f"{n} {unit}" for n, unit in ((minutes, "min"), (rest, "s")) if n) or "0 min"
    return " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)


def _clock(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment):%H:%M}"


def _chosen_wearer(host: HostFolder, name: str | None, node: str | None) -> str | None:
    known = {run.wearer for run in host.store.runs.all(node) if run.count > max(run.erased, run.expired)}
    named = sorted(filter(None, known))
    if name is None:
        if len(named) > 1:
            raise NoDay(f"Say whose day: {', '.join(named[:20])}{', ...' * (len(named) > 20)}.")
        return named[0] if named else None
    alike = [name] if name in named else [each for each in named if each.casefold() == name.casefold()]
    if len(alike) != 1:
        raise NoDay(unknown_wearer(node or "The host", name, named))
    return alike[0]


def _chosen_date(text: str | None, worn: list[date]) -> date:
    relative = {"today": date.today(), "yesterday": date.today() - timedelta(1), "": worn[0], "last": worn[0]}
    text = (text or "").strip().lower()
    try:
        day = relative.get(text) or date.fromisoformat(text)
    except ValueError:
        raise CogrigError(f"{text[:40]!r} is not a date. Write it as in {worn[0]}.") from None
    if day not in worn:
        listed = ", ".join(map(str, worn[:7])) + ", ..." * (len(worn) > 7)
        raise NoDay(f"The host has no readings of this wearer on {day}. It has some on: {listed}.")
    return day


def _breaks(day: Day) -> list[Break]:
    found = [Break(each.start, each.seconds, "Your load was low") for each in day.stretches("low")]
    found += [
        Break(end := before.started + before.length, after.started - end, "The rig was off")
        for before, after in pairwise(day.runs)
    ]
    return sorted(each for each in found if each.seconds >= BREAK_S)


def _reasons(day: Day) -> list[tuple[str, int]]:
    found: dict[str, int] = {}
    for reason, seconds in day.reasons():
        words = _REASONS.get(reason, f"The rig gave this reason: {reason.replace('_', ' ')[:60]}")
        found[words] = found.get(words, 0) + seconds
    return sorted(found.items(), key=lambda each: -each[1])


def day_page(host: HostFolder, wearer: str | None, when: str | None = None, node: str | None = None) -> Page:
    """Without a wearer, the only one's. `when` is an ISO date, `today`, `yesterday` or `last`."""
    wearer = _chosen_wearer(host, wearer, node)
    if not (runs := days.runs_of(host, wearer, node)):
        raise NoDay("The host has no readings yet. Run a rig, and let it reach the host.")
    worn = days.dates(runs)
    place = worn.index(_chosen_date(when, worn))
    day, *before = days.read_days(host, runs, worn[place : place + 1 + DAYS_BEFORE])
    high = [each for each in day.stretches("high") if each.seconds >= _LEAST_STRETCH_S]
    totals = days.totals(day.spells)
    html = render(
        "day.html",
        f"{wearer or 'Your day'}, {day.date:%A} {day.date.day} {day.date:%B %Y}",
        day=day,
        totals=totals,
        reasons=_reasons(day),
        longest=sorted(high, key=lambda each: -each.seconds)[:_MOST_ROWS],
        breaks=_breaks(day),
        before=[(each, days.totals(each.spells), alerts.count_false(each.alerts, 0)) for each in before],
        marked=alerts.count_false(day.alerts, 0),
        trust=trust(host, day.runs, runs),
        zone=datetime.fromtimestamp(days.midnight(day.date) + 43_200).astimezone().tzname(),
        alert_words=_ALERTS,
        least_break=BREAK_S,
        interruption=days.INTERRUPTION_S,
        most_rows=_MOST_ROWS,
        duration=partial(duration, exact_below=60 if totals.total() > 3600 else 3600),
        clock=_clock,
    )
    name = re.sub(r"[^\w-]+", "_", wearer or "").strip("_-")[:50] or "day"
    return Page(f"{name}-{day.date}.html", html)
