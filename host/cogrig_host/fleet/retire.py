"""Takes a rig out of the fleet, and clears what the broker retains of a rig.

That includes its status, its alert topics and its Home Assistant device. `revoke` only leaves them offline or
unknown. `enroll` brings a retired rig back.
"""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

from cogrig.core.current_state import ALERT_KINDS
from cogrig.core.errors import CogrigError
from cogrig.outputs import home_assistant
from cogrig.sync.alert_topics import publish_retained
from cogrig.sync.broker import Broker
from cogrig.sync.link import Connection, Link
from cogrig.sync.topics import alert_topic, topic
from cogrig_host.broker.access import address, last_access, with_login
from cogrig_host.fleet.enroll import find_account
from cogrig_host.fleet.server import served
from cogrig_host.store.folder import HOST_USER, HostFolder

log = logging.getLogger(__name__)

_OWN_BROKER_S, _OTHER_BROKER_S = 15.0, 3.0
_RETAINED_S = 0.3
"""How long after granting a subscription the broker has to send what it retains."""


def _clear_status(node: str, connection: Connection) -> None:
    publish_retained(connection, {topic(node, "status"): b""})


def _remove_device(node: str, connection: Connection) -> None:
    """The rig's discovery prefix is not known here, so the broker is asked for what it has under any."""
    levels = range(1, home_assistant.MOST_PREFIX_LEVELS + 1)
    connection.client.subscribe(
        [(home_assistant.discovery_topic("/".join("+" * n), node), 0) for n in levels]
    )
    connection.wait_for(lambda: bool(connection.granted))
    deadline = time.monotonic() + _RETAINED_S
    while (left := deadline - time.monotonic()) > 0:
        connection.exchange(left)
    found = {each.topic: b"" for each in connection.received()}
    publish_retained(connection, found | home_assistant.removal(home_assistant.DEFAULT_PREFIX, node))


def _clear_everything(node: str, connection: Connection) -> None:
    _clear_status(node, connection)
    publish_retained(connection, {alert_topic(node, kind): b"" for kind in ALERT_KINDS})
    _remove_device(node, connection)


def _attempt(login: Broker, clear: Callable[[Connection], None], deadline: float) -> str | None:
    """What went wrong, if anything. It keeps trying, since the broker may not yet know the account."""
    done = threading.Event()

    def serve(connection: Connection) -> None:
        clear(connection)
        done.set()

    link = Link(login, f"cogrig-clear-{secrets.token_hex(8)}", serve)
    link.start()
    link.ended.wait(max(deadline - time.monotonic(), 1.0))
    link.end()
    return None if done.is_set() else link.problem or "no answer"


def _clear_as_nodes(host: HostFolder, nodes: Sequence[str], clear: Callable[[str, Connection], None]) -> None:
    """A broker with an ACL lets nobody else publish on a node's topics."""
    if not nodes or not host.setting("access"):
        return
    with nullcontext() if last_access(host).url else served(host):
        access, accounts = last_access(host), {each.name: each for each in host.accounts()}
        deadline = time.monotonic() + (_OTHER_BROKER_S if access.url else _OWN_BROKER_S)
        for node in nodes:
            account = accounts.get(node) or host.account(HOST_USER, "host")
            login = with_login(host, address(access, from_outside=False), account)
            if _attempt(login, partial(clear, node), deadline):
                log.warning(
                    "The broker did not answer, so it may still give out the last status of %s.", node
                )


def clear_retained_statuses(host: HostFolder, nodes: Sequence[str]) -> None:
    _clear_as_nodes(host, nodes, _clear_status)


def remove_from_home_assistant(broker: Broker, node: str) -> None:
    """For a Home Assistant that is on a broker of its own."""
    if problem := _attempt(broker, partial(_remove_device, node), time.monotonic() + _OTHER_BROKER_S):
        raise CogrigError(f"There is no link to {broker} ({problem}). Check its URL and login.")


def retire(host: HostFolder, node: str) -> int:
    """Its data stays. Returns how many commands were cancelled."""
    store, access = host.store, last_access(host)
    is_node = all(each.role == "node" for each in host.accounts() if each.name == node)
    if is_node and access.secure and host.is_served() and find_account(host, node):
        # The embedded broker restarts at a new password, and Home Assistant is not back in time to hear this.
        _clear_as_nodes(host, [node], _remove_device)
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
        _clear_as_nodes(host, [node], _clear_everything)
    finally:
        if is_node:
            store.accounts.remove(node)
    return cancelled
