"""Wearers: who they are, which rig they wear, and the settings that follow them."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

from msgspec import UNSET

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError, unknown_wearer
from cogrig.node.config import MAX_NAME
from cogrig.sync.protocol import Assign, Sensitivity, SetSensitivity, TakeBaseline
from cogrig.sync.status import Status
from cogrig_host.fleet import commands
from cogrig_host.store.folder import HostFolder, Store

_PERSONAL = ("assign", "say", "push", "rollback", "sensitivity", "baseline")
"""The kinds of command that are meant for one wearer."""


@dataclass(frozen=True)
class CalibrationView:
    id: str
    method: str
    montage: list[str]
    source: str
    """`pushed`, `uploaded` or `guided`."""
    node: str | None
    added: float
    rolled_back: bool


@dataclass(frozen=True)
class WearerView:
    name: str
    nodes: list[str]
    """The rigs that last said that this is their wearer."""
    awaited_nodes: list[str]
    """Those that they are assigned to, and that have not answered."""
    sensitivity: str | None
    runs: int
    last_worn: float | None
    calibrations: list[CalibrationView]
    """Newest first."""


def is_wearer_name(text: str) -> bool:
    return bool(text.strip()) and len(text) <= MAX_NAME and text.isprintable()


def _check_name(wearer: str) -> None:
    if not is_wearer_name(wearer):
        raise CogrigError(f"That cannot be a wearer's name. Give 1 to {MAX_NAME} printable characters.")


def wearers(host: HostFolder) -> list[WearerView]:
    """All whom the host has heard of, by name."""
    store, counts, ends = host.store, Counter[str | None](), dict[str | None, float]()
    for run in store.runs.all():
        if run.count > run.erased or run.raw_bytes:
            counts[run.wearer] += 1
            if run.started is not None:
                ends[run.wearer] = max(ends.get(run.wearer, run.started), run.started + run.length)
    worn = {each.name: json.loads(each.status or "{}").get("wearer") for each in store.nodes.all()}
    awaited, levels = store.commands.queued_wearers(), store.wearers.sensitivities()
    kept = store.calibrations.all()
    return [
        WearerView(
            name,
            [node for node, wearer in worn.items() if wearer == name],
            sorted(node for node, wearer in awaited.items() if wearer == name),
            levels.get(name),
            counts[name],
            ends.get(name),
            [
                CalibrationView(c.id, c.method, c.montage, c.source, c.node, c.added, c.rolled_back)
                for c in kept
                if c.wearer == name
            ],
        )
        for name in sorted(store.wearers.names(None), key=lambda name: (name.casefold(), name))
    ]


def assign(host: HostFolder, node: str, wearer: str | None) -> int:
    """With None, nobody wears the rig. What is still queued for another wearer is cancelled."""
    store, node = host.store, host.node(node)
    if wearer is not None:
        _check_name(wearer)
    with store.transaction():
        for command, meant_for in store.commands.queued(node, _PERSONAL):
            if meant_for is None or meant_for != wearer:
                store.commands.finish(command, "other_wearer", "The rig was assigned to another wearer.")
        if wearer is not None:
            store.wearers.add(wearer)
        return commands.give(host, node, Assign(wearer), wearer=wearer)


def take_baseline(host: HostFolder, node: str) -> int:
    node = host.node(node)
    return commands.give(host, node, TakeBaseline(), wearer=commands.next_wearer(host.store, node) or None)


def add_calibration(host: HostFolder, wearer: str, calibration: Calibration) -> None:
    """It goes to the next rig that the wearer is assigned to, if it fits."""
    _check_name(wearer)
    if (trained_for := calibration.manifest.wearer) and trained_for.casefold() != wearer.casefold():
        raise CogrigError(f"The calibration was trained for {trained_for!r}. Give one of {wearer!r}.")
    bundle = commands.pushable(calibration)
    host.store.calibrations.add(wearer, calibration.id, calibration.manifest, bundle, None, None)


def _level(text: str | None) -> Sensitivity | None:
    levels: tuple[Sensitivity, ...] = get_args(Sensitivity)
    found = next((each for each in levels if each == (text or "").strip().lower()), None)
    if text is not None and found is None:
        raise CogrigError(f"There is no sensitivity {text!r}. Use {', '.join(levels)}.")
    return found


def set_sensitivity(host: HostFolder, wearer: str, level: str | None) -> dict[str, int]:
    """None is each rig's own. Gives the command for each rig that the wearer has or is assigned to."""
    store, order = host.store, SetSensitivity(wearer, _level(level))
    with store.transaction():
        if wearer not in (known := store.wearers.names(None)):
            raise CogrigError(unknown_wearer("The host", wearer, known))
        store.wearers.set_sensitivity(wearer, order.level)
        theirs = [node for node in store.nodes.names() if commands.next_wearer(store, node) == wearer]
        return {
            node: store.commands.queue(node, order, wearer=wearer)
            for node in theirs
            if not store.notes.of(node).retired
        }


def send_sensitivities(store: Store, statuses: Iterable[tuple[str, Status]]) -> None:
    """To those of these nodes that lack their wearer's, as when rig.toml names the wearer."""
    levels = store.wearers.sensitivities()
    for node, status in statuses:
        if not (status.wearer and (level := levels.get(status.wearer))):
            continue
        is_settled = status.sensitivity in (UNSET, level) or store.notes.of(node).retired
        if not (is_settled or store.commands.queued(node, ("assign", "sensitivity"))):
            store.commands.queue(node, SetSensitivity(status.wearer, level), wearer=status.wearer)
