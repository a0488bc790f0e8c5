"""Takes a rig out of the fleet, and clears a rig's retained status from the broker."""

from __future__ import annotations

import logging
import secrets
import time
from collections.abc import Sequence
from contextlib import nullcontext

from cogrig.sync.broker import Broker
from cogrig.sync.link import Connection, Link
from cogrig.sync.topics import topic
from cogrig_host.broker.access import address, last_access, with_login
from cogrig_host.fleet.server import served
from cogrig_host.store.folder import HOST_USER, HostFolder

log = logging.getLogger(__name__)

_OWN_BROKER_S, _OTHER_BROKER_S = 15.0, 3.0


def _clear(login: Broker, node: str, deadline: float) -> bool:
    """It keeps trying, since the broker may not yet know the account."""
    cleared = []

    def publish(connection: Connection) -> None:
        sent = connection.client.publish(topic(node, "status"), b"", qos=1, retain=True).mid
        connection.wait_for(lambda: sent in connection.acknowledged())
        cleared.append(node)

    link = Link(login, f"cogrig-clear-{secrets.token_hex(8)}", publish)
    link.start()
    link.ended.wait(max(deadline - time.monotonic(), 1.0))
    link.end()
    return bool(cleared)


def clear_retained_statuses(host: HostFolder, nodes: Sequence[str]) -> None:
    """Each as that node, since a broker with an ACL lets nobody else publish it."""
    if not nodes or not host.setting("access"):
        return
    with nullcontext() if last_access(host).url else served(host):
        access, accounts = last_access(host), {each.name: each for each in host.accounts()}
        deadline = time.monotonic() + (_OTHER_BROKER_S if access.url else _OWN_BROKER_S)
        for node in nodes:
            account = accounts.get(node) or host.account(HOST_USER, "host")
            if not _clear(with_login(host, address(access, from_outside=False), account), node, deadline):
                log.warning(
                    "The broker did not answer, so it may still give out the last status of %s.", node
                )


def retire(host: HostFolder, node: str) -> int:
    """Its data stays. Returns how many commands were cancelled."""
    store, access = host.store, last_access(host)
    is_node = all(each.role == "node" for each in host.accounts() if each.name == node)
    with store.transaction():
        store.notes.set(node, retired=time.time(), enrolled_wearer=None, conflict=None)
        store.nodes.clear_statuses(node, None)
        cancelled = 0
        while queued := store.commands.next(node):
            store.commands.finish(queued.id, "retired", "The rig was retired.")
            cancelled += 1
        if is_node and access.secure:
            # A new password cuts the rig off first, so that it cannot renew the status that is cleared.
            store.accounts.remove(node)
            store.accounts.ensure(node, "node")
    try:
        clear_retained_statuses(host, [node])
    finally:
        if is_node:
            store.accounts.remove(node)
    return cancelled
