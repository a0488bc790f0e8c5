"""Publishes the outbox at QoS 1, and keeps the node's retained status true.

One thread drives paho and makes a new client for each connection. So paho's own thread cannot die
unnoticed, and its memory-only queue never holds anything that the outbox does not.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Mapping

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from cogrig.errors import CogrigError
from cogrig.readings import to_json
from cogrig.sync.broker import Broker
from cogrig.sync.outbox import Outbox
from cogrig.sync.spool import utc_now
from cogrig.sync.topics import topic

log = logging.getLogger(__name__)

_KEEPALIVE_S = 10
_STATUS_EVERY_S = 10.0
_ANSWER_S = 5.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 4.0
_IN_FLIGHT = 20


class _Connection:
    def __init__(self, client: Client) -> None:
        self.client = client
        self.answer: ReasonCode | None = None
        self.in_flight: dict[int, int | None] = {}
        """Outbox ids by MQTT message id; None for a status."""
        self._acknowledged: list[int] = []
        client.on_connect = lambda _client, _data, _flags, code, _properties: setattr(self, "answer", code)
        client.on_publish = lambda _client, _data, mid, _code, _properties: self._acknowledged.append(mid)

    def publish(self, name: str, payload: bytes, outbox_id: int | None) -> None:
        self.in_flight[self.client.publish(name, payload, qos=1, retain=outbox_id is None).mid] = outbox_id

    def exchange(self, timeout: float) -> list[int]:
        """Move bytes, and return the outbox ids that the broker has acknowledged."""
        if self.client.loop(timeout) != MQTTErrorCode.MQTT_ERR_SUCCESS and not self._acknowledged:
            refused = self.answer is not None and self.answer.is_failure
            raise (PermissionError(str(self.answer)) if refused else ConnectionError("the connection closed"))
        ids = [self.in_flight.pop(mid, None) for mid in self._acknowledged]
        self._acknowledged.clear()
        return [each for each in ids if each is not None]

    def wait_for(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _ANSWER_S
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError("no answer")
            self.exchange(0.1)


class Uplink:
    def __init__(
        self,
        broker: Broker,
        outbox: Outbox,
        origin: Mapping[str, str],
        details: Callable[[], Mapping[str, object]],
    ) -> None:
        """The status holds `origin`, which holds `node`, and what `details` returns at the time."""
        self._broker, self._outbox, self._origin, self._details = broker, outbox, origin, details
        self._status_topic = topic(origin["node"], "status")
        self._wake, self._closing = threading.Event(), threading.Event()
        self.wake = self._wake.set
        self._reason = ""
        self._patience: Callable[[], float] = float
        self._progress = time.monotonic()
        self._retry_s = _FIRST_RETRY_S
        self.trouble: str | None = None
        """Why the broker is out of reach, while it is."""
        self._thread = threading.Thread(target=self._keep_connected, name="uplink", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, reason: str, patience: Callable[[], float]) -> None:
        """Send the rest of the outbox, for as long as the broker takes some every `patience()` seconds."""
        self._reason, self._patience, self._progress = reason, patience, time.monotonic()
        self._closing.set()
        self.wake()
        # A name lookup cannot be interrupted, so the thread may have to be left behind.
        while self._thread.is_alive() and not self._gave_up(grace=1.0):
            self._thread.join(0.1)

    def _gave_up(self, grace: float = 0.0) -> bool:
        return self._closing.is_set() and time.monotonic() - self._progress > self._patience() + grace

    def _status(self, reason: str | None) -> dict[str, object]:
        return {"type": "status", "online": reason is None, "reason": reason, **self._origin}

    def _keep_connected(self) -> None:
        while not self._gave_up():
            connection = _Connection(self._broker.client(f"cogrig-{self._origin['node']}"))
            try:
                self._connect(connection)
                self._serve(connection)
                return
            except (OSError, CogrigError) as error:
                trouble = getattr(error, "strerror", None) or str(error)
                if trouble != self.trouble:
                    log.warning("No link to %s (%s). Messages wait in the outbox.", self._broker, trouble)
                self.trouble = trouble
            finally:
                if link := connection.client.socket():
                    link.close()
            time.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)

    def _connect(self, connection: _Connection) -> None:
        connection.client.will_set(
            self._status_topic, to_json(self._status("connection_lost")), 1, retain=True
        )
        connection.client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
        connection.wait_for(connection.client.is_connected)
        if self.trouble:
            log.info("Connected to %s.", self._broker)
        self.trouble = None

    def _announce(self, connection: _Connection, reason: str | None) -> None:
        status = {**self._status(reason), "time": utc_now(), **self._details()}
        connection.publish(self._status_topic, to_json(status), None)

    def _serve(self, connection: _Connection) -> None:
        last_id, status_due = 0, 0.0
        while not (self._closing.is_set() and not len(self._outbox)) and not self._gave_up():
            if time.monotonic() >= status_due:
                self._announce(connection, None)
                status_due = time.monotonic() + _STATUS_EVERY_S
            self._wake.clear()
            room = max(_IN_FLIGHT - len(connection.in_flight), 0)
            for outbox_id, message in self._outbox.after(last_id, room):
                connection.publish(topic(message.node, message.type), message.payload, outbox_id)
                last_id = outbox_id
            if not connection.in_flight:
                self._wake.wait(0.5)
            if taken := connection.exchange(0.02 if connection.in_flight else 0.0):
                self._outbox.remove(taken)
                self._progress, self._retry_s = time.monotonic(), _FIRST_RETRY_S
        self._announce(connection, self._reason)
        connection.wait_for(lambda: not connection.in_flight)
        connection.client.disconnect()
