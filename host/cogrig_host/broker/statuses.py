"""Puts the rigs' retained statuses right after the broker has restarted, or a rig was revoked.

The embedded broker then has none, and a Mosquitto that was killed has those that it last saved. Neither
sends the last will of a rig that was connected and does not come back, or that it has cut off.
With a status that is offline, the rig's alert topics are withdrawn too.
"""

from __future__ import annotations

import secrets
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from cogrig.core.readings import to_json
from cogrig.sync.alert_topics import Retained, publish_retained, withdrawn_alerts
from cogrig.sync.broker import Broker
from cogrig.sync.link import Connection, connect
from cogrig.sync.status import Status
from cogrig.sync.topics import topic

_RETAINED_S = 0.3
"""After this long without a retained status, the broker has sent all that it has."""
_CUT_OFF_S = 1.0
RETURN_S = 30.0
"""How long a rig has to connect again. One that is connected renews its status every 10 s."""


def _last_will(payload: bytes) -> bytes | None:
    """That of the rig whose status this is, if it says that the rig is online."""
    with suppress(ValueError, RecursionError):
        if (was := msgspec.json.decode(payload, type=Status)).online:
            return to_json(
                Status(online=False, reason="connection_lost", node=was.node, run=was.run, input=was.input)
            )
    return None


def _with_alerts(node: str, payload: bytes) -> Retained:
    """The status, after what must not outlive the rig's connection."""
    messages: Retained = {}
    with suppress(ValueError, RecursionError):
        if not (status := msgspec.json.decode(payload, type=Status)).online:
            messages = withdrawn_alerts(replace(status, node=node))
    return messages | {topic(node, "status"): payload}


class StatusKeeper:
    def __init__(self, login_of: Callable[[str], Broker | None] | None) -> None:
        """Where only a rig may publish its status, `login_of` gives its login, if it still has one."""
        self._login_of = login_of
        self._latest: dict[str, bytes] = {}
        self._seen: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=64))
        self._revoked: deque[tuple[float, str]] = deque()
        self.subscribed = False

    def note_revoked(self, node: str) -> None:
        """The broker is about to cut it off. Any thread may call this."""
        self._revoked.append((time.monotonic() + _CUT_OFF_S, node))

    def serve(self, connection: Connection, ended: threading.Event) -> None:
        connection.subscribe(topic("+", "status"))
        self.subscribed = True
        began = last_retained = time.monotonic()
        lost, unheard = set(self._latest), set(self._latest)
        while not ended.is_set():
            now = time.monotonic()
            restoring = lost if now - last_retained > _RETAINED_S else None
            overdue = unheard if now - began > RETURN_S else None
            connection.exchange(0.0 if restoring or overdue else 0.1 if lost or self._revoked else 1.0)
            connection.acknowledged()
            for message in connection.received():
                node, payload = message.topic.split("/")[2], bytes(message.payload)
                changed = payload != self._latest.get(node)
                if message.retain:
                    last_retained = time.monotonic()
                    unheard.add(node)
                    if changed and hash(payload) in self._seen[node]:
                        continue
                elif changed:
                    unheard.discard(node)
                lost.discard(node)
                self._latest[node] = payload
                self._seen[node].append(hash(payload))
            # One at a time, so that a rig's own newer status is seen first.
            if restoring:
                self._publish(connection, node := restoring.pop(), self._latest[node])
            elif overdue:
                self._send_will(connection, overdue.pop())
            elif self._revoked and now > self._revoked[0][0]:
                self._send_will(connection, self._revoked[0][1])
                self._revoked.popleft()

    def _send_will(self, connection: Connection, node: str) -> None:
        if will := _last_will(self._latest.get(node, b"")):
            self._publish(connection, node, will)

    def _publish(self, connection: Connection, node: str, payload: bytes) -> None:
        messages = _with_alerts(node, payload)
        if self._login_of is None:
            for each in messages.items():
                connection.client.publish(*each, qos=1, retain=True)
        elif login := self._login_of(node):
            with connect(login, f"cogrig-status-{secrets.token_hex(8)}") as own:
                publish_retained(own, messages)
