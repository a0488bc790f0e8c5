"""Messages from the operator to a wearer, and their receipts.

A message is for the wearer whom the operator names, or else a queued `assign`, or else the rig's status. If
someone else wears the rig when it arrives, it expires with the reason `other_wearer`. If the host knows of no
wearer, it is for whoever wears the rig.
"""

from __future__ import annotations

import secrets
from typing import Any, get_args

from cogrig.core.errors import CogrigError
from cogrig.core.events import Priority
from cogrig.sync.protocol import DEFAULT_EXPIRY_S, LONGEST_EXPIRY_S, MAX_TEXT, Say
from cogrig_host.fleet import commands
from cogrig_host.store.folder import HOST_USER, HostFolder


def say(
    host: HostFolder,
    node: str,
    text: str,
    priority: str = "normal",
    expires_s: float = DEFAULT_EXPIRY_S,
    wearer: str | None = None,
) -> tuple[int, str]:
    """The command's id and the message's. The expiry counts from now, also while the node is offline.

    Without `wearer`, it is for the rig's wearer, or for the one to whom it has been assigned.
    """
    text = " ".join(text.encode(errors="replace").decode().split())
    if not 0 < len(text) <= MAX_TEXT:
        raise CogrigError(f"The message has {len(text)} characters. Give 1 to {MAX_TEXT}.")
    if (chosen := next((each for each in get_args(Priority) if each == priority.lower()), None)) is None:
        raise CogrigError(f"There is no priority {priority!r}. Use {', '.join(get_args(Priority))}.")
    if not 0 < expires_s <= LONGEST_EXPIRY_S:
        raise CogrigError(f"The expiry is {expires_s:g} s. Give more than 0, and up to {LONGEST_EXPIRY_S}.")
    name = secrets.token_hex(6)
    with host.store.transaction():
        meant = wearer or commands.next_wearer(host.store, node)
        return commands.give(
            host, node, Say(name, text, chosen, expires_s, meant), wearer=meant or None
        ), name


def receipts(host: HostFolder, node: str, name: str) -> list[dict[str, Any]]:
    """Oldest first."""
    return [each.fields for each in host.store.messages.receipts(node, HOST_USER, name)]
