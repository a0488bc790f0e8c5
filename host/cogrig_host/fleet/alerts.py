"""The fleet's alerts: one list, what the operator and the wearers say of them, and how many were wrong."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from cogrig.core.errors import CogrigError
from cogrig_host.fleet import overview
from cogrig_host.fleet.readings import number
from cogrig_host.store.alerts import Marks
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.messages import StoredMessage
from cogrig_host.store.runs import Run

ABOUT_THE_WEARER = ("overload", "performance_drop")
"""The kinds that are judgements, and so can be wrong. The others report on the equipment."""
_RUNS_AT_ONCE = 200
_SAME_T_S = 0.05


class NoAlert(CogrigError):
    def __init__(self) -> None:
        super().__init__("That alert is not here: it was deleted for its age, or its wearer was forgotten.")


@dataclass(frozen=True)
class FleetAlert:
    """An alert from its raising to its clearing. `key`, its run's id in the store, and `seq` name it."""

    key: int
    seq: int
    node: str
    run: str
    wearer: str | None
    input: str | None
    kind: str
    sensor: str | None
    reason: str | None
    detail: str | None
    sees_movement: bool | None
    t: float
    time: float
    """When it was raised, in Unix time."""
    state: Literal["active", "cleared", "unknown"] = "unknown"
    """`unknown` if it was never cleared, and its run is no longer online."""
    end_t: float | None = None
    cleared: str | None = None
    """The reason."""
    acknowledged: float | None = None
    can_be_wrong: bool = False
    wrong_by: Literal["wearer", "operator"] | None = None
    feedback_t: float | None = None
    """When the wearer said that it was wrong."""


@dataclass(frozen=True)
class Filter:
    """None matches any."""

    node: str | None = None
    wearer: str | None = None
    kind: str | None = None
    state: str | None = None
    acknowledged: bool | None = None
    wrong: bool | None = None

    def matches(self, alert: FleetAlert) -> bool:
        return (
            self.kind in (None, alert.kind)
            and self.state in (None, alert.state)
            and self.acknowledged in (None, alert.acknowledged is not None)
            and self.wrong in (None, alert.wrong_by is not None)
        )


@dataclass(frozen=True)
class FalseAlerts:
    """Of the alerts about a wearer. One that nobody has marked counts as right, so these are the least."""

    alerts: int
    wrong: int
    hours: float
    share: float | None
    per_hour: float | None


def _text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


def _raised(run: Run, message: StoredMessage, t: float) -> FleetAlert:
    fields, sees = message.fields, message.fields.get("sees_movement")
    return FleetAlert(
        *(run.id, message.seq, run.node, run.run, run.wearer, run.input),
        kind=(kind := str(fields.get("kind"))),
        sensor=_text(fields.get("sensor")),
        reason=_text(fields.get("reason")),
        detail=_text(fields.get("detail")),
        sees_movement=sees if isinstance(sees, bool) else None,
        t=t,
        time=(run.started or 0.0) + min(max(message.uptime or 0.0, 0.0), 1e9),
        can_be_wrong=kind in ABOUT_THE_WEARER,
    )


def _paired(run: Run, messages: Sequence[StoredMessage]) -> list[FleetAlert]:
    """An alert that is raised again while it holds is the same alert."""
    found: list[FleetAlert] = []
    active: dict[tuple[str, str | None], int] = {}
    raised: list[tuple[str, float, int]] = []
    for message in messages:
        fields, t = message.fields, message.t
        which = kind, _ = str(fields.get("kind")), _text(fields.get("sensor"))
        if t is None:
            continue
        if fields.get("type") == "feedback":
            meant = number(fields.get("alert_t")) if fields.get("verdict") == "wrong" else None
            for each, at, place in reversed(raised) if meant is not None else ():
                if each == kind and abs(at - (meant or 0.0)) < _SAME_T_S and found[place].can_be_wrong:
                    found[place] = replace(found[place], wrong_by="wearer", feedback_t=t)
                    break
        elif fields.get("active"):
            if which not in active:
                active[which] = len(found)
                found.append(_raised(run, message, t))
            raised.append((kind, t, active[which]))
        elif which in active:
            place = active.pop(which)
            found[place] = replace(
                found[place], state="cleared", end_t=t, cleared=_text(fields.get("reason"))
            )
    return found


def _marked(alert: FleetAlert, marks: Marks) -> FleetAlert:
    if marks.wrong is not None and bool(marks.wrong) != bool(alert.wrong_by):
        alert = replace(alert, wrong_by="operator" if marks.wrong else None)
    return replace(alert, acknowledged=marks.acknowledged)


def of_runs(host: HostFolder, runs: Sequence[Run]) -> Iterator[FleetAlert]:
    """Run by run, each oldest first. None is called active: `newest` knows which rigs are online."""
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        some = {run.id: run for run in runs[first : first + _RUNS_AT_ONCE]}
        marks = host.store.alert_marks.of_runs(list(some))
        for key, messages in host.store.messages.of_runs(list(some), ("alert", "feedback")).items():
            for alert in _paired(some[key], messages):
                yield _marked(alert, marks[key, alert.seq]) if (key, alert.seq) in marks else alert


def newest(host: HostFolder, wanted: Filter | None = None, most: int = 100) -> list[FleetAlert]:
    """Newest first. Runs too old to add any are not read."""
    wanted = wanted or Filter()
    online = {(view.node, view.run) for view in overview.nodes(host, wanted.node) if view.state == "online"}

    def end(run: Run) -> float:
        return math.inf if (run.node, run.run) in online else (run.started or 0.0) + run.length + 60

    if wanted.state == "active":
        # Every open page asks this every few seconds.
        live = filter(None, (host.store.runs.find(*each) for each in online))
        runs = [run for run in live if wanted.wearer in (None, run.wearer)]
    else:
        runs = sorted(host.store.runs.all(wanted.node, wanted.wearer), key=end, reverse=True)
    found: list[FleetAlert] = []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        if len(found) >= most and end(runs[first]) < found[-1].time:
            break
        for alert in of_runs(host, runs[first : first + _RUNS_AT_ONCE]):
            holds = alert.state == "unknown" and (alert.node, alert.run) in online
            if wanted.matches(now := replace(alert, state="active") if holds else alert):
                found.append(now)
        found = sorted(found, key=lambda each: (each.time, each.key, each.seq), reverse=True)[:most]
    return found


def _stored(host: HostFolder, key: int, seq: int) -> StoredMessage:
    messages = host.store.messages.of_runs([key], ("alert",))[key] if 0 <= key < 2**63 else []
    if not (found := [each for each in messages if each.seq == seq and each.fields.get("active")]):
        raise NoAlert
    return found[0]


def acknowledge(host: HostFolder, key: int, seq: int, is_acknowledged: bool = True) -> None:
    with host.store.transaction():
        _stored(host, key, seq)
        host.store.alert_marks.set(key, seq, acknowledged=time.time() if is_acknowledged else None)


def mark_wrong(host: HostFolder, key: int, seq: int, is_wrong: bool = True) -> None:
    """The operator's word counts over the wearer's, since a button can be pressed by accident."""
    with host.store.transaction():
        if _stored(host, key, seq).fields.get("kind") not in ABOUT_THE_WEARER:
            raise CogrigError("Only an alert about the wearer can be marked wrong. Acknowledge this one.")
        host.store.alert_marks.set(key, seq, wrong=int(is_wrong))


def count_false(alerts: Sequence[FleetAlert], seconds: float) -> FalseAlerts:
    judged = [each for each in alerts if each.can_be_wrong]
    wrong, hours = sum(each.wrong_by is not None for each in judged), seconds / 3600
    share, per_hour = wrong / len(judged) if judged else None, wrong / hours if hours else None
    return FalseAlerts(len(judged), wrong, hours, share, per_hour)


def false_alerts(host: HostFolder, wearer: str | None = None, days: float = 30) -> dict[str, FalseAlerts]:
    """By wearer, over the runs that reach into the last `days` and still have messages."""
    since = time.time() - days * 86_400
    own: dict[str, list[Run]] = defaultdict(list)
    for run in host.store.runs.all(None, wearer):
        is_held = run.count > max(run.erased, run.expired)
        if run.wearer is not None and is_held and (run.started or 0.0) + run.length >= since:
            own[run.wearer].append(run)
    return {
        name: count_false(list(of_runs(host, runs)), sum(run.length for run in runs))
        for name, runs in own.items()
    }
