"""Keeps the state of each kind of alert retained on a topic of its own.

Only a last will can withdraw a killed rig's alert, and a connection has one will. So a raised alert is only
ever published through a connection whose will is on that alert's topic. The one for `overload` is always
open, and also publishes the kinds that are not raised. The others are open while their alert is raised.

The uplink carries none of this, because some brokers hang up on a topic that their ACL does not yet have.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from functools import partial

import msgspec
from msgspec import UNSET, UnsetType

from cogrig.core.current_state import ALERT_KINDS, Condition, CurrentState
from cogrig.core.readings import Alert, to_json
from cogrig.sync.broker import Broker
from cogrig.sync.link import Connection, Link
from cogrig.sync.runs import Run, iso_time
from cogrig.sync.status import Status
from cogrig.sync.topics import alert_topic

RENEW_S = 30.0
"""The will of an earlier run can come late, after a power cut, and overwrite what this run has said."""
_ALWAYS_OPEN = "overload"
_LOST = Condition(None, "connection_lost")

Retained = dict[str, bytes]
"""Payloads by topic. An empty one deletes what the broker has."""


class AlertState(msgspec.Struct, frozen=True, kw_only=True, tag_field="type", tag="alert_state"):
    """Whether one kind of alert is raised now. The broker retains it, and it never comes from the backlog."""

    node: str
    """The rig's id."""
    run: str
    """The id of the present run."""
    input: str
    """Where the samples come from."""
    kind: str
    """The kind of alert."""
    active: bool | None
    """It is `true` while any sensor has the alert raised, and `null` if that is unknown."""
    reason: str | None
    """The reason of the latest alert of this kind, if there was one. When `active` is `null`, it says why:
    `workload_unknown` or `indices_unknown` after 30 s without that estimate, or a reason from the table
    below."""
    alerts: tuple[Alert, ...] = ()
    """The raised alerts of this kind, one for each sensor."""
    time: str | UnsetType = UNSET
    """When it was sent, by the rig's clock. A last will has no time."""


def publish_retained(connection: Connection, messages: Retained) -> None:
    """In their order. It returns once the broker has taken them all."""
    waiting = {connection.client.publish(*each, qos=1, retain=True).mid for each in messages.items()}

    def are_taken() -> bool:
        waiting.difference_update(connection.acknowledged())
        return not waiting

    connection.wait_for(are_taken)


def withdrawn_alerts(status: Status) -> Retained:
    """What stands on the alert topics of a rig that has this status, and is offline."""
    reason = "connection_lost" if status.reason == "connection_lost" else "run_ended"
    unknown = partial(AlertState, node=status.node, run=status.run, input=status.input, active=None)
    return {
        alert_topic(status.node, kind): to_json(unknown(kind=kind, reason=reason)) for kind in ALERT_KINDS
    }


class AlertTopics:
    def __init__(self, broker: Broker, run: Run, client_id: str, state: CurrentState) -> None:
        """It connects at once, and ends when `state` does."""
        self._broker, self._run, self._client_id, self._state = broker, run, client_id, state
        self._links: dict[str, Link] = {}
        self._due: dict[str, float] = {}
        """When each connection next repeats all that it has said."""
        self._open(_ALWAYS_OPEN)

    @property
    def links(self) -> list[Link]:
        return list(self._links.values())

    def _message(self, kind: str, condition: Condition, now: str | UnsetType = UNSET) -> tuple[str, bytes]:
        run, (active, reason, raised) = self._run, condition
        state = AlertState(
            node=run.node,
            run=run.id,
            input=run.input,
            kind=kind,
            active=active,
            reason=reason,
            alerts=raised,
            time=now,
        )
        return alert_topic(run.node, kind), to_json(state)

    def _open(self, kind: str) -> None:
        serve, will = partial(self._serve, kind), self._message(kind, _LOST)
        link = Link(self._broker, f"{self._client_id}-{kind}", serve, will=will)
        link.start()
        self._links[kind] = link

    def _unattended(self, conditions: dict[str, Condition]) -> dict[str, Condition]:
        """What to publish for the kinds that have no working connection of their own."""
        share = {}
        for kind, condition in conditions.items():
            if kind == _ALWAYS_OPEN:
                continue
            if (link := self._links.get(kind)) and link.problem and not condition.active:
                link.end(0.0)
            if link and link.ended.is_set():
                del self._links[kind]
                link = None
            if not (link or condition.active):
                share[kind] = condition
            elif link and link.problem:
                share[kind] = _LOST
        return share

    def _hand_over(self, conditions: dict[str, Condition], published: Iterable[str]) -> None:
        """Call it once the broker has taken what was `published`, which the other connections then follow."""
        for kind in published:
            if kind != _ALWAYS_OPEN and (link := self._links.get(kind)):
                self._due[kind] = 0.0
                link.wake()
        for kind, condition in conditions.items():
            if condition.active and kind not in (_ALWAYS_OPEN, *self._links):
                self._open(kind)

    def _serve(self, own: str, connection: Connection) -> None:
        sent: dict[str, Condition] = {}
        while True:
            if time.monotonic() >= self._due.get(own, 0.0):
                sent, self._due[own] = {}, time.monotonic() + RENEW_S
            ended, conditions = self._state.ended, self._state.conditions()
            share = {own: conditions[own]} | (self._unattended(conditions) if own == _ALWAYS_OPEN else {})
            changed, now = [kind for kind in share if share[kind] != sent.get(kind)], iso_time(time.time())
            publish_retained(connection, dict(self._message(kind, share[kind], now) for kind in changed))
            sent = share
            if ended or not (own == _ALWAYS_OPEN or conditions[own].active):
                return
            if own == _ALWAYS_OPEN:
                self._hand_over(conditions, changed)
            connection.exchange(0.0 if changed else 1.0)
