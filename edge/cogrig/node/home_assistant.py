"""Announces the rig to Home Assistant, keeps its state there, and removes it from where it no longer is."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import msgspec

from cogrig.core.current_state import CurrentState
from cogrig.core.errors import CogrigError
from cogrig.core.files import read_versioned, write_whole
from cogrig.node.config import Config
from cogrig.node.data_folder import DataFolder
from cogrig.outputs import home_assistant as payloads
from cogrig.outputs.home_assistant import HomeAssistantSettings
from cogrig.sync.alert_topics import publish_retained
from cogrig.sync.broker import Broker, parse_broker
from cogrig.sync.link import Connection, Link
from cogrig.sync.runs import Run

log = logging.getLogger(__name__)

VERSION = 1
ECHO_S = 10.0
"""How long the broker has to hand the rig its own discovery message back."""
_STATE_EVERY_S = 1.0


class _Announced(msgspec.Struct, frozen=True, kw_only=True):
    """Where the device may still be. A broker's login is kept, since the config may no longer have it."""

    version: int = VERSION
    node: str
    places: tuple[HomeAssistantSettings, ...]


def _path(config: Config) -> Path:
    return DataFolder(config).path / "home-assistant.json"


def uses_home_assistant(config: Config) -> bool:
    """Also if the rig has yet to be removed from one."""
    if home_assistant_broker(config):
        return True
    stored = read_versioned(_path(config), _Announced, VERSION)
    return bool(stored and any(_broker(place, config) for place in stored.places))


def _broker(place: HomeAssistantSettings, config: Config) -> Broker | None:
    if place.broker is not None:
        try:
            return parse_broker(place.broker, place.broker_authority)
        except CogrigError as error:
            raise CogrigError(f"In [home_assistant]: {error}") from None
    return None if config.broker is None else parse_broker(config.broker, config.broker_authority)


def home_assistant_broker(config: Config) -> Broker | None:
    """None if the option is off."""
    if not config.home_assistant.enabled:
        return None
    if broker := _broker(config.home_assistant, config):
        return broker
    raise CogrigError(
        "Home Assistant is reached through a broker, and none is set. "
        "Pass --broker URL, or set broker in [home_assistant]."
    )


class HomeAssistant:
    """It has a connection of its own, and never reads the outbox. So nothing that it sends is late."""

    def __init__(
        self,
        config: Config,
        run: Run,
        client_id: str,
        state: CurrentState,
        batteries: Callable[[], Mapping[str, float]],
    ) -> None:
        """It connects at once, and ends when `state` does."""
        self._run, self._state, self._batteries = run, state, batteries
        self._settings, self._broker = config.home_assistant, home_assistant_broker(config)
        self._path, self._lock = _path(config), threading.Lock()
        self._warned = False
        stored = read_versioned(self._path, _Announced, VERSION)
        # Under another id this may be a copy of a card, whose original still has that device.
        self._places = list(stored.places) if stored and stored.node == run.node else []
        self.links: list[Link] = []
        for number, place in enumerate(self._places):
            broker = _broker(place, config)
            same_broker = str(broker) == str(self._broker)
            if not broker:
                continue  # It was on the rig's broker, and a later run may have that again.
            if same_broker and place.prefix == self._settings.prefix:
                self._places[number] = self._settings
            else:
                login = self._broker if self._broker and same_broker else broker
                remove = partial(self._remove, place, same_broker)
                meanwhile = "The rig is removed from the Home Assistant there once it answers."
                self.links.append(Link(login, f"{client_id}-{number}", remove, meanwhile=meanwhile))
        if self._broker:
            will = payloads.availability_topic(run.node), payloads.OFFLINE
            meanwhile = "Home Assistant shows the rig as unavailable."
            self.links.append(Link(self._broker, client_id, self._serve, will=will, meanwhile=meanwhile))
        if stored and stored.places != tuple(self._places):
            self._store()
        for link in self.links:
            link.start()

    def _store(self) -> None:
        content = msgspec.json.encode(_Announced(node=self._run.node, places=tuple(self._places)))
        try:
            if self._places:
                write_whole(self._path, msgspec.json.format(content), private=True)
            else:
                self._path.unlink(missing_ok=True)
        except (CogrigError, OSError) as error:
            log.warning("The rig cannot note where Home Assistant has it (%s).", error)

    def _remove(self, place: HomeAssistantSettings, same_broker: bool, connection: Connection) -> None:
        messages = payloads.removal(place.prefix, self._run.node)
        if same_broker:
            del messages[payloads.availability_topic(self._run.node)]
        publish_retained(connection, messages)
        with self._lock:
            self._places.remove(place)
            self._store()

    def _send_state(self, connection: Connection) -> None:
        """One at a time, so that no queue of old states builds up on a slow link."""
        payload = payloads.entity_states(self._state, self._run.input, self._batteries())
        sent = connection.client.publish(payloads.state_topic(self._run.node), payload, qos=1).mid
        connection.wait_for(lambda: sent in connection.acknowledged())

    def _serve(self, connection: Connection) -> None:
        node, prefix = self._run.node, self._settings.prefix
        topic, availability = payloads.discovery_topic(prefix, node), payloads.availability_topic(node)
        # Only a place that has been reached is noted, so a mistyped URL is not tried for ever.
        with self._lock:
            if self._settings not in self._places:
                self._places.append(self._settings)
                self._store()
        connection.client.subscribe([(each, 0) for each in (topic, *payloads.birth_topics(prefix))])
        announce, due, echo_due = True, 0.0, time.monotonic() + ECHO_S
        conditions = self._state.conditions()
        while announce or not self._state.ended:
            before, conditions = conditions, self._state.conditions()
            if announce or conditions != before or time.monotonic() >= due:
                due = time.monotonic() + _STATE_EVERY_S
                self._send_state(connection)
            if announce:
                # After the state, or Home Assistant would show the last one that it had as the present.
                publish_retained(connection, {topic: payloads.discovery(node), availability: payloads.ONLINE})
            if self._state.conditions() == conditions:
                connection.exchange(max(due - time.monotonic(), 0.0))
            heard = connection.received()
            announce = any(each.topic != topic and each.payload != payloads.OFFLINE for each in heard)
            if any(each.topic == topic for each in heard):
                echo_due = math.inf
            elif time.monotonic() > echo_due and not self._warned:
                self._warned = True
                log.warning(
                    "%s does not pass %s on, so Home Assistant may not find the rig. Allow it in the ACL.",
                    self._broker,
                    topic,
                )
        publish_retained(connection, {availability: payloads.OFFLINE})
        self._send_state(connection)
