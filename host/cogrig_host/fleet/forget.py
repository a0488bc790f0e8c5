"""Deletes a wearer's data from the host, and has the nodes delete theirs.

While the order waits for a rig, the name in it is encrypted with the host's key. The rig deletes the wearer's
messages, raw signal, baseline, pushed calibrations and waiting messages. Both sides delete damaged files that
were set aside whole, and rewrite their database so that no free page keeps anything. The broker's retained
statuses that name the wearer are cleared, but Mosquitto's saved state follows only when it is next saved.

A rig spares what it recorded after the order was given. Raw signal goes in whole segments, so up to a minute
more is deleted. A rig whose clock is wrong deletes more and not less, unless the clock was ahead and has
since been corrected. A rig of the first release deletes all that it has of the wearer. So does a rig to which
the wearer is assigned, and it then goes to nobody.
"""

from __future__ import annotations

import json
import shutil
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from cogrig.core.errors import CogrigError, unknown_wearer
from cogrig.sync.protocol import Forget, Holding
from cogrig_host.fleet.commands import seal
from cogrig_host.store.backup import BEFORE_RESTORE
from cogrig_host.store.database import Database
from cogrig_host.store.folder import HostFolder, Store
from cogrig_host.store.location import sqlite_url
from cogrig_host.store.move import BACKUP_FILE
from cogrig_host.store.runs import Run


class Held(NamedTuple):
    runs: int
    messages: int
    raw_bytes: int
    commands: int
    guided_calibrations: int
    calibrations: int
    nodes: list[str]
    """Those that get the order. Any may hold data of the wearer that the host has not yet heard of."""
    copies: list[Path]
    """Earlier databases in the folder, from which the wearer goes too."""
    damaged: list[Path]
    """Files that were set aside, in which nobody can tell whose data is whose."""


class Forgotten(NamedTuple):
    runs: int
    messages: int
    raw_bytes: int
    commands: dict[str, int]
    """By node."""
    statuses: list[str]
    """The nodes whose last status named the wearer."""


def _copies(folder: Path) -> list[Path]:
    return sorted([*folder.glob(BACKUP_FILE), *folder.glob(f"{BEFORE_RESTORE}*/*.sqlite")])


def _read_copy(path: Path, node: str | None) -> set[str] | None:
    """The wearers that it names; None if it is damaged."""
    try:
        with closing(Database(sqlite_url(path), create=False)) as database:
            return Store(database, path.parent).wearers.names(node)
    except CogrigError:
        return None


def _ordered_nodes(store: Store, node: str | None) -> list[str]:
    retired = {name for name, notes in store.notes.all().items() if notes.retired}
    return [each.name for each in store.nodes.all(node) if each.name not in retired]


def held(host: HostFolder, wearer: str | None, node: str | None, unseen: bool = False) -> Held:
    """What `forget` would delete. Unless `unseen`, a wearer of whom the host has nothing is an error."""
    store, copies = host.store, {path: _read_copy(path, node) for path in _copies(host.folder)}
    store.raw.adopt_files()
    known = store.wearers.names(None).union(*(names or () for names in copies.values()))
    if wearer is not None and wearer not in known and not unseen:
        raise CogrigError(
            f"{unknown_wearer('The host', wearer, known)} If only a rig has the data, pass --unseen."
        )
    runs = [run for run in store.runs.all(node, wearer) if run.count > run.erased or run.raw_bytes]
    leftovers = sorted([*host.folder.glob("damaged-*"), *host.folder.glob(".restore-*")])
    return Held(
        len(runs),
        sum(store.messages.count(run.id) for run in runs),
        sum(run.raw_bytes for run in runs),
        *store.wearers.counts(node, wearer),
        sum(node in (None, each.node) for each in store.calibrations.all(wearer)),
        _ordered_nodes(store, node),
        [path for path, names in copies.items() if names is not None],
        [*(path for path, names in copies.items() if names is None), *leftovers],
    )


def _erase(store: Store, run: Run, below: int) -> int:
    store.runs.update(store.raw.delete(run), erased=below)
    return store.messages.delete_below(run.id, below)


def _erase_wearer(store: Store, wearer: str | None, node: str | None) -> Forgotten:
    with store.transaction():
        store.raw.adopt_files()
        runs, statuses = store.runs.all(node, wearer), []
        messages = sum(_erase(store, store.runs.update(run, wearer=None), run.count) for run in runs)
        for each in store.nodes.all(node):
            if each.status and wearer in (None, store.nodes.wearer(each.name)):
                store.notes.set(each.name, cleared_run=json.loads(each.status, parse_int=str).get("run"))
                statuses.append(each.name)
        for name, notes in store.notes.all().items():
            if node in (None, name) and wearer in (None, notes.enrolled_wearer):
                store.notes.set(name, enrolled_wearer=None)
        store.nodes.clear_statuses(node, wearer)
        store.commands.delete(node, wearer)
        store.guided.delete_all(node, wearer)
        store.calibrations.delete(node, wearer)
        if wearer is not None and node is None:
            store.wearers.delete(wearer)
    return Forgotten(len(runs), messages, sum(run.raw_bytes for run in runs), {}, statuses)


def forget(host: HostFolder, wearer: str | None, node: str | None) -> Forgotten:
    """The data of that wearer, of that node, or of that wearer on that node."""
    store, found = host.store, held(host, wearer, node, unseen=True)
    order = Forget(wearer and seal(host.key, wearer))
    with store.transaction():
        done = _erase_wearer(store, wearer, node)
        done.commands.update(
            {name: store.commands.queue(name, order) for name in _ordered_nodes(store, node)}
        )
    store.wearers.erase_traces()
    for path in found.copies:
        with closing(Database(sqlite_url(path))) as database:
            _erase_wearer(copy := Store(database, path.parent), wearer, node)
            copy.wearers.erase_traces()
    for path in found.damaged:
        doomed = path.parent if path.parent != host.folder else path
        shutil.rmtree(doomed) if doomed.is_dir() else doomed.unlink(missing_ok=True)
    return done


def follow_node(store: Store, run: Run, holding: Holding) -> bool:
    """Delete what came while the command was on its way. A node's word alone deletes nothing."""
    if holding.erased <= run.erased or not store.commands.forget_states(run.node):
        return False
    _erase(store, run, holding.erased)
    return True
