"""Holds messages for the wearer until their load allows, after Mathan et al. It has no I/O or clock.

An urgent message is spoken at once, and cuts into anything else. The others wait until the load has been low
for a while, or for as long as `MessageRule` allows, and `normal` ones go before `low` ones. One that expires
is not spoken. Half of `MOST_WAITING` is kept for urgent messages.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from cogrig.core.events import Priority, Receipt, ReceiptState
from cogrig.wearer.settings import MessageRule

MOST_WAITING = 50
_HIGH_SCORE = 0.5
_CALM_S = 3.0
"""How long the load must have been low, so that a dip inside a task lets nothing through."""
_STALE_S = 6.0
_RETRY_S = 10.0
_RANKS = ("urgent", "normal", "low")


class WearerMessage(Struct, frozen=True):
    """The times are on the scheduler's clock."""

    id: str
    sender: str
    text: str
    priority: Priority
    arrived: float
    expires: float

    def moved(self, seconds: float) -> WearerMessage:
        return replace(self, arrived=self.arrived + seconds, expires=self.expires + seconds)


class MessageScheduler:
    def __init__(self, rule: MessageRule, waiting: Iterable[WearerMessage] = ()) -> None:
        self._rule = rule
        self.waiting = list(waiting)
        """With the one that is being spoken."""
        self.receipts: list[Receipt] = []
        self.speaking: WearerMessage | None = None
        self._held = {(each.sender, each.id) for each in self.waiting}
        self._free_at = self._retry_at = -math.inf
        self._known_at = self._high_at = 0.0
        self._mute_failure = False

    def tell(self, t: float, message: WearerMessage, state: ReceiptState, reason: str | None = None) -> None:
        self.receipts.append(Receipt(t, message.id, message.sender, state, reason))

    def add(self, t: float, message: WearerMessage) -> bool:
        """Half of the queue is kept for urgent messages."""
        if len(self.waiting) >= (MOST_WAITING if message.priority == "urgent" else MOST_WAITING // 2):
            self.tell(t, message, "refused", "queue_full")
            return False
        self.waiting.append(message)
        return True

    def load(self, t: float, score: float | None) -> None:
        if score is not None:
            if score >= _HIGH_SCORE or t - self._known_at > _STALE_S:
                self._high_at = t
            self._known_at = t

    def remove(self, t: float, message: WearerMessage, state: ReceiptState, reason: str | None) -> None:
        self.waiting.remove(message)
        self._held.discard((message.sender, message.id))
        self.tell(t, message, state, reason)

    def _hold(self, t: float, message: WearerMessage) -> str | None:
        """Why its own turn has not come."""
        rule, waited = self._rule, t - message.arrived
        longest = rule.longest_low_priority_wait_s if message.priority == "low" else rule.longest_wait_s
        if message.priority == "urgent" or waited >= longest:
            return None
        if t - self._known_at > _STALE_S or not self._known_at:
            return None if min(waited, t - self._known_at) >= rule.unknown_wait_s else "load_unknown"
        return "load_high" if self._known_at - self._high_at < _CALM_S else None

    def next(self, t: float, is_quiet: bool) -> WearerMessage | None:
        """What to speak now. Unless the voice `is_quiet`, that is only an urgent one, which cuts in."""
        for message in [each for each in self.waiting if each.expires <= t and each is not self.speaking]:
            self.remove(t, message, "expired", "no_voice" if self._mute_failure else self._hold(t, message))
        holds = {each: self._hold(t, each) for each in self.waiting if each is not self.speaking}
        ready = (each for each, hold in holds.items() if hold is None)
        first = min(ready, key=lambda each: (_RANKS.index(each.priority), each.arrived), default=None)
        if first and first.priority == "urgent":
            has_turn = not (self.speaking and self.speaking.priority == "urgent")
        else:
            has_turn = is_quiet and not self.speaking and t >= self._free_at
        if chosen := first if has_turn and t >= self._retry_at else None:
            self.speaking = chosen
        for message, hold in holds.items():
            if message is not chosen:
                self._report_held(t, message, hold or "waiting_its_turn")
        return chosen

    def _report_held(self, t: float, message: WearerMessage, reason: str) -> None:
        if (message.sender, message.id) not in self._held:
            self._held.add((message.sender, message.id))
            self.tell(t, message, "held", reason)

    def spoken(self, t: float, message: WearerMessage, heard: bool, reason: str | None = None) -> None:
        """A message counts as delivered only when its last word is out."""
        self.speaking, self._mute_failure = None, not heard
        if message not in self.waiting:
            return
        if heard:
            self._free_at = t + self._rule.gap_s
            self.remove(t, message, "delivered", reason)
        else:
            self._retry_at = t + _RETRY_S
            self._report_held(t, message, "no_voice")
