"""Deletes a wearer's data from the host, and has the nodes delete theirs."""

from __future__ import annotations

from typing import NamedTuple

from cogrig.sync.protocol import Forget, Holding
from cogrig_host.store.folder import HostFolder, Store
from cogrig_host.store.runs import Run


class Forgotten(NamedTuple):
    runs: int
    messages: int
    raw_bytes: int
    commands: dict[str, int]
    """By node."""


def _erase(store: Store, run: Run, below: int) -> int:
    store.runs.update(store.raw.delete(run), erased=below)
    return store.messages.delete_below(run.id, below)


def forget(host: HostFolder, wearer: str | None, node: str | None) -> Forgotten:
    """The data of that wearer, of that node, or of that wearer on that node."""
    store = host.store
    with store.transaction():
        runs = store.runs.all(node, wearer)
        messages = sum(_erase(store, store.runs.update(run, wearer=None), run.count) for run in runs)
        store.nodes.clear_statuses(node, wearer)
        store.commands.delete(node, wearer)
        store.guided.delete_all(node, wearer)
        # Any node may hold data of the wearer that the host has not yet heard of.
        commands = {
            each.name: store.commands.queue(each.name, Forget(wearer)) for each in store.nodes.all(node)
        }
    store.scrub()
    return Forgotten(len(runs), messages, sum(run.raw_bytes for run in runs), commands)


def follow_node(store: Store, run: Run, holding: Holding) -> bool:
    """Delete what came while the command was on its way. A node's word alone deletes nothing."""
    if holding.erased <= run.erased or not store.commands.forget_states(run.node):
        return False
    _erase(store, run, holding.erased)
    return True
