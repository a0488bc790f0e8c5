"""Asks running nodes about this moment, on a connection of its own."""

from __future__ import annotations

import secrets
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple, TypeVar

import msgspec

from cogrig.core.errors import CogrigError, Refused
from cogrig.sync import signing
from cogrig.sync.link import Connection, Link
from cogrig.sync.protocol import MAX_PACKET, pack, unpack
from cogrig.sync.queries import Ask, Clock, Question, Reply, Response, Time, Traces, Waves
from cogrig.sync.topics import from_host, reply_to_host
from cogrig_host.broker.access import Access, own_broker
from cogrig_host.store.folder import HostFolder

MOST_CLOCK_ERROR_S = 0.05
_PATIENCE_S = 3.0
_LEAST_TRIES, _MOST_TRIES = 6, 20
_REPLY = msgspec.json.Decoder(Reply)
R = TypeVar("R", bound=Response)


class Match(NamedTuple):
    """The sample clock read `t` at `moment` on this machine's monotonic clock, give or take `error`."""

    moment: float
    t: float
    speed: float
    error: float

    def sample_time(self, moment: float) -> float:
        return self.t + self.speed * (moment - self.moment)


class QueryClient:
    """Safe to share between threads."""

    def __init__(self, host: HostFolder, access: Access) -> None:
        self._key, self._name = host.key, secrets.token_hex(8)
        self._lock, self._number = threading.Lock(), 0
        self._unsent: deque[Ask] = deque(maxlen=100)
        self._awaited: dict[tuple[str, int], Future[Response]] = {}
        self._link = Link(own_broker(host, access), f"cogrig-line-{self._name}", self._serve)
        self._link.start()

    def close(self) -> None:
        self._link.end()

    def _serve(self, connection: Connection) -> None:
        connection.subscribe(reply_to_host("+"))
        while not self._link.ended.is_set():
            while self._unsent:
                ask = self._unsent.popleft()
                connection.client.publish(from_host(ask.node), signing.sign(self._key, pack(ask)))
            connection.exchange(1.0)
            connection.acknowledged()
            for message in connection.received():
                with suppress(Refused):
                    reply, _ = unpack(bytes(message.payload[:MAX_PACKET]), _REPLY)
                    if reply.asker == self._name and (
                        future := self._awaited.pop((message.topic, reply.number), None)
                    ):
                        future.set_result(reply.response)

    def _ask(self, node: str, run: str, question: Question) -> Response:
        future: Future[Response] = Future()
        with self._lock:
            self._number += 1
            self._awaited[key := (reply_to_host(node), self._number)] = future
            self._unsent.append(Ask(node, run, self._name, self._number, question))
        self._link.wake()
        try:
            return future.result(_PATIENCE_S)
        except TimeoutError:
            raise CogrigError(
                f"{node} does not answer. Check its link, and that its rig.toml is from `cogrig-host enroll`."
            ) from None
        finally:
            self._awaited.pop(key, None)

    def ask(self, node: str, run: str, question: Question, kind: type[R]) -> R:
        if not isinstance(response := self._ask(node, run, question), kind):
            raise CogrigError(f"{node} gave an answer of another kind. Upgrade it.")
        return response

    def traces(self, node: str, run: str, after: int) -> Waves:
        return self.ask(node, run, Traces(after), Waves)

    def clock(self, node: str, run: str) -> tuple[float, float]:
        """The sample time at some moment during this call, and its seconds for each real one."""
        match self._ask(node, run, Clock()):
            case Time(float(t), float(speed)) if speed > 0:
                return t, speed
        raise CogrigError(f"{node}'s sample clock is not running yet. Try again in a moment.")

    def match_clock(self, node: str, run: str) -> Match:
        """The middle of the quickest round trip is off by no more than half of that trip."""
        tries: list[Match] = []
        while len(tries) < _LEAST_TRIES or (
            len(tries) < _MOST_TRIES and min(each.error for each in tries) > MOST_CLOCK_ERROR_S / 2
        ):
            sent = time.monotonic()
            t, speed = self.clock(node, run)
            half = (time.monotonic() - sent) / 2
            tries.append(Match(sent + half, t, speed, speed * half))
        return min(tries, key=lambda each: each.error)
