"""Takes over a connection that paho has made, and speaks MQTT 3.1.1 at QoS 0 on it, many packets at a time.

paho makes four system calls for each message that it reads, which costs more than storing the message.
"""

from __future__ import annotations

import select
import ssl
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

_PUBLISH, _SUBSCRIBE, _SUBACK, _UNSUBSCRIBE, _PING = 0x30, 0x82, 0x90, 0xA2, 0xC0
_REFUSED = 0x80
_PING_S, _SILENT_S = 3.0, 15.0
_BLOCK, _MOST_BYTES = 2**18, 2**19
"""A collector that is behind must still commit, answer and ping every few seconds."""
_NOT_READY = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError

Received = tuple[str, bytes, bool]
"""A topic, a payload, and whether it was retained."""


def _text(text: str) -> bytes:
    return len(encoded := text.encode()).to_bytes(2) + encoded


class BulkConnection:
    def __init__(self, link: Any) -> None:
        """`link` is a non-blocking socket, past CONNACK."""
        self._link, self._incoming, self._outgoing = link, bytearray(), bytearray()
        self._pinged, self._silent_s, self._packet_id = time.monotonic(), 0.0, 0
        self.unacknowledged = 0
        """Subscriptions that the broker has not yet granted."""

    def _send(self, kind: int, body: bytes) -> None:
        self._outgoing.append(kind)
        rest = len(body)
        while rest > 127:
            self._outgoing.append(rest & 127 | 128)
            rest >>= 7
        self._outgoing.append(rest)
        self._outgoing += body

    def _next_id(self) -> bytes:
        self._packet_id = self._packet_id % 0xFFFF + 1
        return self._packet_id.to_bytes(2)

    def publish(self, topic: str, payload: bytes) -> None:
        self._send(_PUBLISH, _text(topic) + payload)

    def subscribe(self, filters: Iterable[str]) -> None:
        self._send(_SUBSCRIBE, self._next_id() + b"".join(_text(each) + b"\0" for each in filters))
        self.unacknowledged += 1

    def unsubscribe(self, topic_filter: str) -> None:
        self._send(_UNSUBSCRIBE, self._next_id() + _text(topic_filter))

    def _write(self) -> None:
        with suppress(*_NOT_READY):
            while self._outgoing:
                del self._outgoing[: self._link.send(self._outgoing[:_BLOCK])]

    def _read(self) -> int:
        count = 0
        with suppress(*_NOT_READY):
            while count < _MOST_BYTES:
                if not (block := self._link.recv(_BLOCK)):
                    if count:
                        break
                    raise ConnectionError("it closed")
                self._incoming += block
                count += len(block)
        return count

    def _parse(self) -> list[Received]:
        data, at, found = self._incoming, 0, []
        size = len(data)
        while (start := at + 2) <= size:
            length, shift = data[at + 1] & 127, 7
            while data[start - 1] > 127 and start < size:
                length, shift, start = length | (data[start] & 127) << shift, shift + 7, start + 1
            if data[start - 1] > 127 or (end := start + length) > size:
                break
            if (kind := data[at]) & 0xF0 == _PUBLISH:
                if kind & 6 or length < 2:
                    raise ConnectionError("the broker has sent a message that was not asked for")
                body = start + 2 + (data[start] << 8 | data[start + 1])
                found.append(
                    (data[start + 2 : body].decode(errors="replace"), bytes(data[body:end]), kind & 1 == 1)
                )
            elif kind == _SUBACK:
                if _REFUSED in data[start + 2 : end]:
                    raise PermissionError("the broker refuses the subscription")
                self.unacknowledged -= 1
            at = end
        del data[:at]
        return found

    def exchange(self, timeout: float) -> list[Received]:
        """Sends what is queued, and waits up to `timeout` for something to come. Raises OSError."""
        if (began := time.monotonic()) - self._pinged > _PING_S:
            self._pinged = began
            self._send(_PING, b"")
        self._write()
        if not (count := self._read()):
            select.select([self._link], [self._link] if self._outgoing else [], [], timeout)
            count = self._read()
        # Only time spent listening counts, since the caller may have been busy.
        self._silent_s = 0.0 if count else self._silent_s + min(time.monotonic() - began, timeout)
        if self._silent_s > _SILENT_S:
            raise TimeoutError("no answer")
        return self._parse()
