"""What the host knows of its nodes and their runs."""

from __future__ import annotations

import heapq
import json
import time
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from cogrig.sync.ranges import Ranges, Span
from cogrig_host.store.commands import Answered
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.node_notes import Notes
from cogrig_host.store.runs import Run

STALE_S = 30.0
_HOST_SLACK_S = 5.0
_CONFLICT_SHOWN_S = 86_400
REFUSAL_SHOWN_S = 600.0
_LASTING = ("assign", "configure", "forget")
"""Their refusal leaves the rig in a state that the operator must know of, however long ago it was."""


@dataclass(frozen=True)
class NodeView:
    """All after `heard_s` is as the node last said it."""

    node: str
    state: str
    """`online`, `offline`, `never_seen`, `retired`, or `stale` if it last said online and has gone quiet."""
    heard_s: float | None
    reason: str | None
    run: str | None
    input: str | None
    wearer: str | None
    battery: int | None
    """The lowest of the Pi's and the sensors', in percent."""
    sensors: list[dict[str, Any]]
    streams: list[dict[str, Any]]
    sees_movement: bool | None
    """None if the node is not online, or is of a version that does not say."""
    alerts: list[dict[str, Any]]
    backlog: int | None
    unconfirmed: int | None
    storage: dict[str, Any] | None
    cues: dict[str, Any] | None
    timing: dict[str, Any] | None
    cpu: dict[str, Any] | None
    calibrations: dict[str, str]
    queued: list[str]
    """The kinds of the commands that wait for it."""
    last_command: dict[str, Any] | None
    """None too if it was another wearer's, or is a refusal that is out of date."""
    lost_messages: int = 0
    """Those of all its runs that damage to its outbox has cost."""
    conflict: str | None = None
    """A sentence, if its card has lately shown itself to be cloned or renamed."""
    setup: dict[str, Any] | None = None
    """None if it is of a version that the host cannot set up."""
    sensitivity: str | None = None
    """Of the overload alert: a level, or `custom`. None if it is of a version that does not say."""
    handover: dict[str, str | None] | None = None
    """The next `wearer`, while an `assign` waits for it."""

    def pace(self, estimator: str) -> str:
        """`full`, `slowed` or `shed`."""
        return str((self.timing or {}).get("estimators", {}).get(estimator, {}).get("pace", "full"))


@dataclass(frozen=True)
class RunView:
    key: int
    node: str
    run: str
    wearer: str | None
    input: str | None
    started: float
    clock: str
    """What `started` goes by: the `host`'s clock, the `node`'s, or the `order` of the node's runs."""
    length: float
    messages: int
    missing: int
    """Messages that the node made and that have not come, as far as the host knows."""
    pruned: int
    raw: Path | None
    raw_bytes: int
    lost: int = 0
    """To a damaged outbox."""
    pruned_raw_bytes: int = 0
    """By the host's retention."""


def _battery(status: dict[str, Any]) -> int | None:
    levels = [each.get("battery") for each in (status, *status.get("sensors", []))]
    return min((round(level) for level in levels if isinstance(level, int | float)), default=None)


def _absent(host: HostFolder, run: Run, spans: list[Span]) -> int:
    """How many of those messages the host lacks, and has not forgotten."""
    numbers = Ranges(spans) - [(0, run.erased)]
    return numbers.count - sum(host.store.messages.count(run.id, span) for span in numbers)


def _last_command(
    last: Answered | None, status: dict[str, Any], notes: Notes, queued: list[str], calibrating_since: float
) -> dict[str, Any] | None:
    if last is None or "assign" in queued:
        return None
    if last.kind not in _LASTING:
        is_anothers = last.wearer not in (None, status.get("wearer", last.wearer))
        is_old = status.get("online") and (
            notes.answered_run != status.get("run") or time.time() - (notes.answered or 0.0) > REFUSAL_SHOWN_S
        )
        is_overtaken = last.kind in queued or calibrating_since > last.queued
        if (is_old or is_overtaken) if last.result.reason else is_anothers:
            return None
    return {"kind": last.kind} | last.result._asdict()


def nodes(host: HostFolder, only: str | None = None, retired: bool = False) -> list[NodeView]:
    """Retired ones are left out, unless they are asked for."""
    noted = {only: host.store.notes.of(only)} if only else host.store.notes.all()
    lost: Counter[str] = Counter()
    for run in host.store.runs.damaged():
        lost[run.node] += _absent(host, run, run.lost) if only in (None, run.node) else 0
    queued, answered = (
        host.store.commands.queued_kinds(),
        host.store.commands.last_answered(("mark", "finish")),
    )
    assigned, begun = host.store.commands.queued_wearers(), host.store.guided.last_begun()
    views = []
    for node, text, heard in host.store.nodes.all(only):
        notes = noted.get(node, Notes())
        if notes.retired and not (retired or only):
            continue
        is_recent = time.time() - (notes.conflict_seen or 0.0) < _CONFLICT_SHOWN_S
        status = json.loads(text or "{}")
        age = None if heard is None else round(time.time() - heard, 1)
        if notes.retired:
            state = "retired"
        elif status.get("online"):
            state = "online" if age is not None and abs(age) < STALE_S else "stale"
        else:
            state = "offline" if status else "never_seen" if age is None else "stale"
        views.append(
            NodeView(
                node,
                state,
                age,
                reason=status.get("reason"),
                run=status.get("run"),
                input=status.get("input"),
                wearer=status.get("wearer"),
                battery=_battery(status) if state == "online" else None,
                sensors=status.get("sensors", []),
                streams=status.get("streams", []),
                sees_movement=status.get("sees_movement") if state == "online" else None,
                alerts=status.get("alerts", []) if state == "online" else [],
                backlog=status.get("backlog"),
                unconfirmed=status.get("unconfirmed"),
                storage=status.get("storage"),
                cues=status.get("cues"),
                timing=status.get("timing") if state == "online" else None,
                cpu=status.get("cpu") if state == "online" else None,
                calibrations=status.get("calibrations", {}),
                queued=queued.get(node, []),
                last_command=_last_command(
                    answered.get(node), status, notes, queued.get(node, []), begun.get(node, 0.0)
                ),
                sensitivity=status.get("sensitivity"),
                handover={"wearer": assigned[node]} if node in assigned else None,
                setup=status.get("setup"),
                lost_messages=lost[node],
                conflict=notes.conflict if is_recent else None,
            )
        )
    return views


def _in_order(runs: list[RunView]) -> list[RunView]:
    """One outbox's runs, in the order of their starts, moved as little as will keep their times in it."""
    placed: list[RunView] = []
    for run in runs:
        earliest = placed[-1].started + placed[-1].length if placed else run.started
        early = run.clock != "host" and run.started < earliest
        placed.append(replace(run, started=earliest, clock="order") if early else run)
    for i in reversed(range(len(placed) - 1)):
        latest = placed[i + 1].started - placed[i].length
        # The host's clock can have been wrong too, and then its later word counts.
        if placed[i].started > latest + (_HOST_SLACK_S if placed[i].clock == "host" else 1e-3):
            placed[i] = replace(placed[i], started=latest, clock="order")
    return placed


def _chains(runs: list[Run]) -> list[list[Run]]:
    """One outbox's runs, split into those that are known to have followed one another.

    A number that is taken twice shows where the card was cloned.
    """
    fork = next((i for i, (a, b) in enumerate(pairwise(runs)) if a.number == b.number), len(runs))
    chains = [runs[:fork]]
    for device in dict.fromkeys(run.device for run in runs[fork:]):
        own = [run for run in runs[fork:] if run.device == device]
        # One board repeats a number if its card was put back, or it was killed before it had stored a start.
        uses = Counter(run.number for run in own)
        chain = [run for run in own if device and uses[run.number] == 1]
        if fork and device == runs[0].device:
            chains[0] += chain
        else:
            chains.append(chain)
        chains += [[run] for run in own if not device or uses[run.number] > 1]
    return [chain for chain in chains if chain]


def runs(
    host: HostFolder, node: str | None = None, wearer: str | None = None, counted: bool = True
) -> list[RunView]:
    """By node, oldest first. Runs of which all was forgotten are left out.

    Counting a run's messages takes time. Unless `counted`, all that the node made are taken to have come.
    """
    stores = []
    outboxes = groupby(host.store.runs.all(node), lambda run: (run.node, run.store or run.id))
    for chain in (chain for _, group in outboxes for chain in _chains(list(group))):
        own = []
        for run in chain:
            gone, lost = (_absent(host, run, spans) if counted else 0 for spans in (run.gone, run.lost))
            messages = (
                host.store.messages.count(run.id) if counted else run.count - max(run.erased, run.expired)
            )
            own.append(
                RunView(
                    key=run.id,
                    node=run.node,
                    run=run.run,
                    wearer=run.wearer,
                    input=run.input,
                    started=run.started or 0.0,
                    clock=run.clock,
                    length=run.length,
                    messages=messages,
                    missing=run.count - run.erased - messages - gone,
                    pruned=gone - lost,
                    lost=lost,
                    raw=host.raw_file(run.node, run.run) if run.raw_bytes else None,
                    raw_bytes=run.raw_bytes,
                    pruned_raw_bytes=run.raw_expired,
                )
            )
        stores.append(_in_order(own))
    views = heapq.merge(*stores, key=lambda view: (view.node, view.started))
    return [
        v
        for v in views
        if wearer in (None, v.wearer) and (v.messages or v.raw or v.missing or v.pruned or v.lost)
    ]
