"""An MQTT connection that is made again for as long as it is wanted.

One thread drives paho and makes a new client for each connection. So paho's own thread cannot die
unnoticed, and its memory-only queue never outlives a connection.
"""

from __future__ import annotations

import logging
import selectors
import socket
import ssl
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from cogrig.core.errors import CogrigError
from cogrig.sync.broker import Broker

log = logging.getLogger(__name__)

_ANSWER_S = 5.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 4.0
_MOST_READS = 500
# select() fails on descriptors past 1,023, which a host with many connections has.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_BAD_LOGIN = (134, 135)
"""MQTT's reason codes for a wrong user or password, and for not being authorized."""


class LoginError(PermissionError):
    """The broker refuses the user and password, or hangs up as the embedded one then does."""


class _UnansweredError(ConnectionError):
    """The broker hung up before it had answered CONNECT."""


class BatchSize:
    """How much bulk to send at a time: as much as the link carries in about a tenth of a second.

    More would stand in the link's buffers, ahead of the next alert.
    """

    def __init__(self, least: int, most: int) -> None:
        self._least, self._most = least, most
        self.size = least

    def took(self, seconds: float) -> None:
        factor = 2.0 if seconds < 0.075 else min(0.15 / seconds, 1.0)
        self.size = min(max(int(self.size * factor), self._least), self._most)


def _cork(link: object, held: bool) -> None:
    if isinstance(link, socket.socket) and hasattr(socket, "TCP_CORK"):
        # A link that has failed shows that at the next exchange.
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, held)


class Connection:
    def __init__(self, client: Client, wakeup: socket.socket | None = None) -> None:
        self.client, self._wakeup = client, wakeup
        self._selector, self._events = _Selector(), 0
        if wakeup:
            self._selector.register(wakeup, selectors.EVENT_READ)
        self.answer: ReasonCode | None = None
        self._was_woken = False
        self.granted: list[ReasonCode] = []
        self._received: list[MQTTMessage] = []
        self._acknowledged: list[int] = []
        client.max_inflight_messages_set(0)
        client.on_connect = lambda _client, _data, _flags, code, _properties: setattr(self, "answer", code)
        client.on_subscribe = lambda _client, _data, _mid, codes, _properties: self.granted.extend(codes)
        client.on_publish = lambda _client, _data, mid, _code, _properties: self._acknowledged.append(mid)
        client.on_message = lambda _client, _data, message: self._received.append(message)

    def subscribe(self, *filters: str) -> None:
        self.client.subscribe([(each, 0) for each in filters])
        self.wait_for(lambda: bool(self.granted))
        if any(code.is_failure for code in self.granted):
            raise PermissionError("the broker refuses the subscription")

    def _socket(self) -> Any:
        if link := self.client.socket():
            return link
        if self.answer is None:
            raise _UnansweredError
        if self.answer.value in _BAD_LOGIN:
            raise LoginError(str(self.answer))
        raise PermissionError(str(self.answer)) if self.answer.is_failure else ConnectionError("it closed")

    @contextmanager
    def together(self) -> Iterator[None]:
        """What is published meanwhile shares TCP segments, where the system can do that."""
        link = self.client.socket()
        _cork(link, True)
        try:
            yield
        finally:
            _cork(link, False)

    def exchange(self, timeout: float) -> None:
        """Move bytes. It waits until some come, the link is woken, or `timeout` has passed."""
        self._was_woken = False
        for _ in range(_MOST_READS):
            link = self._socket()
            if (
                events := selectors.EVENT_READ | selectors.EVENT_WRITE * self.client.want_write()
            ) != self._events:
                (self._selector.modify if self._events else self._selector.register)(link, events)
                self._events = events
            # TLS may hold bytes that select cannot see.
            held = isinstance(link, ssl.SSLSocket) and link.pending()
            ready = {key.fileobj: events for key, events in self._selector.select(0 if held else timeout)}
            timeout = 0.0
            if self._wakeup and self._wakeup in ready:
                self._was_woken = bool(self._wakeup.recv(4096))
            if ready.get(link, 0) & selectors.EVENT_WRITE:
                self.client.loop_write()
            if not (held or ready.get(link, 0) & selectors.EVENT_READ):
                break
            self.client.loop_read()
            if not self.client.socket():
                break
        self.client.loop_misc()

    def rest(self, timeout: float) -> None:
        """Wait until the link is woken, unless it was in the last `exchange`. The broker has to wait."""
        if self._was_woken:
            return
        if self._wakeup is None or self.client.want_write():
            self.exchange(timeout)
            return
        self._wakeup.settimeout(timeout)
        with suppress(TimeoutError):
            self._wakeup.recv(4096)

    def received(self) -> list[MQTTMessage]:
        taken, self._received = self._received, []
        return taken

    def acknowledged(self) -> list[int]:
        """The ids of what has been published since the last call."""
        taken, self._acknowledged = self._acknowledged, []
        return taken

    def wait_for(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _ANSWER_S
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError("no answer")
            self.exchange(0.1)


def _explain_hang_up(broker: Broker) -> OSError:
    """The embedded broker hangs up without a word both on a wrong password and when it has failed.

    So ask for a lasting session without a client id, which MQTT 3.1.1 makes a broker refuse in so many words.
    The embedded one does that even when it has failed, but only if the password is right.
    """
    texts = [text.encode() for text in (broker.user, broker.password) if text] if broker.user else []
    body = b"\x00\x04MQTT\x04" + struct.pack(">BHH", (0x00, 0x80, 0xC0)[len(texts)], 10, 0)
    body += b"".join(struct.pack(">H", len(text)) + text for text in texts)
    length, rest = b"", len(body)
    while rest:
        rest, low = divmod(rest, 128)
        length += bytes([low | 128 * bool(rest)])
    with broker.open_socket(_ANSWER_S) as link, suppress(ConnectionError, ssl.SSLError):
        link.sendall(b"\x10" + length + body)
        if link.recv(1) == b"\x20":
            return ConnectionError("the broker hung up, through no fault of this login")
    check = "the user and the password" if broker.tls else "the user, the password and mqtt or mqtts"
    return LoginError(f"the broker hung up; if that lasts, check {check}")


@contextmanager
def connect(
    broker: Broker,
    client_id: str,
    keepalive_s: int = 10,
    will: tuple[str, bytes] | None = None,
    wakeup: socket.socket | None = None,
) -> Iterator[Connection]:
    """One connection, or OSError. `will` is retained, and a byte on `wakeup` ends a wait in `exchange`."""
    client = broker.client(client_id)
    connection = Connection(client, wakeup)
    try:
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.connect(broker.host, broker.port, keepalive_s)
        if isinstance(link := client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            connection.wait_for(client.is_connected)
        except _UnansweredError:
            raise _explain_hang_up(broker) from None
        yield connection
        client.disconnect()
    finally:
        if link := client.socket():
            link.close()


class Link:
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        serve: Callable[[Connection], None],
        *,
        keepalive_s: int = 10,
        will: tuple[str, bytes] | None = None,
        meanwhile: str | None = None,
    ) -> None:
        """`serve` gets each connection, and ends the link by returning.

        `will` is retained. With `meanwhile`, a lost link is logged, followed by that sentence.
        """
        self._broker, self._client_id, self._serve = broker, client_id, serve
        self._keepalive_s, self._will, self._meanwhile = keepalive_s, will, meanwhile
        self._wakeup, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self.ended = threading.Event()
        self.connected = False
        self.problem: str | None = None
        """Why the broker is out of reach, while it is."""
        self._thread = threading.Thread(target=self._keep_connected, name=client_id, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        with suppress(OSError):
            self._waker.send(b"!")

    def end(self, grace: float = 1.0) -> None:
        """`serve` should return once `ended` is set."""
        self.ended.set()
        self.wake()
        # A name lookup cannot be interrupted, so the thread may have to be left behind.
        self._thread.join(grace)

    def _keep_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        with self._wakeup, self._waker:
            while not self.ended.is_set():
                began = time.monotonic()
                try:
                    self._connect_and_serve()
                    break
                except (OSError, CogrigError) as error:
                    self._note(getattr(error, "strerror", None) or str(error))
                except Exception as error:  # noqa: BLE001 (the link must outlive any one fault)
                    log.warning("The link failed with %r. Please report this.", error)
                lasted = time.monotonic() - began > _LAST_RETRY_S
                retry_s = _FIRST_RETRY_S if lasted else min(2 * retry_s, _LAST_RETRY_S)
                self.ended.wait(retry_s)
        self.ended.set()

    def _note(self, problem: str) -> None:
        if problem != self.problem and self._meanwhile and not self.ended.is_set():
            log.warning("No link to %s (%s). %s", self._broker, problem, self._meanwhile)
        self.problem = problem

    def _connect_and_serve(self) -> None:
        with connect(
            self._broker, self._client_id, self._keepalive_s, self._will, self._wakeup
        ) as connection:
            if self.problem and self._meanwhile:
                log.info("Connected to %s.", self._broker)
            self.problem, self.connected = None, True
            try:
                self._serve(connection)
            finally:
                self.connected = False
